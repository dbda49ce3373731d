"""A state from the flat parameters that the command, run files and scans share."""

import inspect
from collections.abc import Mapping
from typing import Any

from specdse.framework import InputError, Model, Target, Truncation
from specdse.framework.plugins import check_truncation, make_model
from specdse.framework.storage.text import match_name
from specdse.models.fermi_gas import FermiGas
from specdse.models.targets import CriticalPoint, FixedDensity

FIXED_MU = ("beta_mu", "beta_mu_down", "inverse_a")
FIXED_DENSITY = ("t_over_tf", "inverse_kfa", "polarization")
STATE_KEYS = (*FIXED_MU, *FIXED_DENSITY, "mass_ratio")

# A state is solved at T = 1, where beta mu is mu.
_MODEL_NAMES = {"beta_mu": "mu", "beta_mu_down": "mu_down"}


def make_state(parameters: Mapping[str, Any], model: type[Model] = FermiGas) -> Model | Target:
    """The model or the fixed density that `parameters` describe.

    Any other `model` than the Fermi gas takes the arguments of its class as well.
    """
    if model is not FermiGas:
        return _plugin_state(parameters, model)
    given = {match_name(key, STATE_KEYS, "parameter"): value for key, value in parameters.items()}
    by_mu = [key for key in given if key in FIXED_MU]
    by_density = [key for key in given if key in FIXED_DENSITY]
    if by_mu and by_density:
        raise InputError(
            f"{by_mu[0]} and {by_density[0]} cannot be mixed: give the state by "
            f"{', '.join(FIXED_MU)}, or else by {', '.join(FIXED_DENSITY)}"
        )
    if "t_over_tf" in given:
        return FixedDensity(**given)
    if "beta_mu" in given:
        return FermiGas(**{_MODEL_NAMES.get(key, key): value for key, value in given.items()})
    needed = "beta_mu" if by_mu else "t_over_tf" if by_density else "beta_mu or t_over_tf"
    raise InputError(f"the state needs {needed}")


def check_fit(truncation: Truncation, state: Model | Target) -> None:
    """Refuse in one line a truncation that fails on the kind of model that `state` leads to."""
    if isinstance(state, FixedDensity | CriticalPoint):
        # The diagrams do not depend on mu or on the size of 1/a, which are not known yet.
        state = FermiGas(mu=0, inverse_a=state.inverse_kfa, mass_ratio=state.mass_ratio)
    if isinstance(state, Model):
        check_truncation(truncation, state)


def _plugin_state(parameters: Mapping[str, Any], model: type[Model]) -> Model:
    accepted = inspect.signature(model).parameters
    arguments: dict[str, Any] = {}
    for key, value in parameters.items():
        name = key if key in accepted else _MODEL_NAMES.get(key, key)
        if name in FIXED_DENSITY and name not in accepted:
            raise InputError(f"{key} is for the Fermi gas; give {model.__name__} by beta_mu")
        name = match_name(name, accepted, f"{model.__name__} parameter")
        if name in arguments:
            raise InputError(f"the parameter {name} of {model.__name__} is given twice")
        arguments[name] = value
    if "temperature" in accepted:
        by_beta_mu = any(key in _MODEL_NAMES and key not in accepted for key in parameters)
        if by_beta_mu and arguments.setdefault("temperature", 1.0) != 1:
            raise InputError("beta_mu implies T = 1; at another temperature, set mu itself")
        if accepted["temperature"].default is inspect.Parameter.empty:
            arguments.setdefault("temperature", 1.0)
    return make_model(model, arguments)
