"""Reference states, and solutions shared between tests."""

import functools
import json
from pathlib import Path

from specdse.models import FermiGas
from specdse.truncations import OneShot, TMatrix

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
MATSUBARA = json.loads((DATA / "matsubara.json").read_text())
SPECTRA = json.loads((DATA / "spectra.json").read_text())


@functools.cache
def solved(
    mu=0.13, inverse_a=0.0, mu_down=None, mass_ratio=1.0, truncation=TMatrix, accuracy="standard"
):
    """A cold solve at T = 1, made once per process."""
    from specdse.framework import Solver

    gas = FermiGas(mu=mu, inverse_a=inverse_a, mu_down=mu_down, mass_ratio=mass_ratio)
    return Solver(accuracy=accuracy).solve(gas, truncation())


def solved_state(state, accuracy="standard"):
    """The solution for one entry of MATSUBARA or SPECTRA."""
    up, down = state["beta_mu_up"], state["beta_mu_down"]
    truncation = OneShot if state.get("scheme") == "one-shot" else TMatrix
    return solved(
        up,
        state["inverse_a"],
        None if up == down else down,
        state["mass_ratio"],
        truncation,
        accuracy,
    )


def state_id(state):
    """A readable test id for a reference state."""
    keys = ("scheme", "beta_mu_up", "beta_mu_down", "inverse_a", "mass_ratio")
    return ",".join(str(state[key])[:8] for key in keys if key in state)
