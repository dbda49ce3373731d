"""Which of the paper's figures a user's table belongs on, judged by its column names."""

import math
from collections.abc import Iterable

import numpy as np

from specdse.framework import Field, InputError, Statistics
from specdse.framework.core.arrays import Real
from specdse.framework.storage.files import PathLike

from ... import gas
from ...user_data.conversion import UnitSystem
from ...user_data.measurements import Measurements
from ...user_data.tables import DataTable

Comparison = dict[tuple[str, str], Measurements]

_LARGEST_BETA_MU = 100  # far outside every figure
# For each panel, the names of its x and y. They are those of the figure's own CSV.
_PANELS = (
    ("beta_mu", "n_over_n0"),
    ("beta_mu", "C_lambda4"),
    ("T_over_TF", "E_p"),
    ("T_over_TF", "Gamma"),
    ("k", "n"),
    ("omega", "I_per_atom"),
    ("omega", "rho"),
)
_UNITS = {
    **dict.fromkeys(("E_p", "Gamma", "omega"), "eps_F"),
    **dict.fromkeys(("I_per_atom", "rho"), "1/eps_F"),
    "k": "k_F",
}
_OTHER_NAMES = {
    "T_over_TF": ("T/T_F",),
    "mu_over_eF": ("mu/E_F", "mu/eps_F"),
    "contact_over_kF4": ("C/k_F^4",),
    "n_over_n0": ("n/n_0",),
    "k": ("k/k_F",),
}


def comparisons(path: PathLike) -> Comparison:
    """The points that the table gives for each panel, or an error if it fits none."""
    table = DataTable.read(path)
    known: dict[str, Real] = {}
    for name in {*_OTHER_NAMES, *(name for panel in _PANELS for name in panel)}:
        known |= _found(table, name, (name, *_OTHER_NAMES.get(name, ())))
        known |= _found(table, f"{name}_error", [f"{name}_error"])
    known = _derived(known) | known
    points = {
        (x, y): Measurements(known[x], known[y], known.get(f"{y}_error"), str(path))
        for x, y in _PANELS
        if x in known and y in known
    }
    if not points:
        pairs = "; ".join(" and ".join(panel) for panel in _PANELS)
        raise InputError(
            f"{path} fits no figure. It needs the columns T/T_F and mu/E_F; or {pairs}"
        )
    return points


def _found(table: DataTable, name: str, spellings: Iterable[str]) -> dict[str, Real]:
    spelling = next(filter(table.has, spellings), None)
    if spelling is None:
        return {}
    stated, wanted = table.unit(spelling), _UNITS.get(name.removesuffix("_error"), "")
    try:
        factor = 1.0 if stated is None else UnitSystem().factor(stated, wanted)
    except InputError:
        raise InputError(
            f"{table.path}: {spelling} is in {stated}, but the figures need {wanted or 'no unit'}"
        ) from None
    return {name: factor * table.column(spelling)}


def _derived(known: dict[str, Real]) -> dict[str, Real]:
    """The paper's variables, from an equation of state in Fermi units."""
    if "T_over_TF" not in known:
        return {}
    derived, t = {}, np.where(known["T_over_TF"] > 0, known["T_over_TF"], np.nan)
    if "mu_over_eF" in known:
        derived["beta_mu"] = known["mu_over_eF"] / t
    if "contact_over_kF4" in known:
        derived["C_lambda4"] = known["contact_over_kF4"] * (4 * math.pi / t) ** 2
    if (beta_mu := (derived | known).get("beta_mu")) is not None:
        inside = abs(beta_mu) < _LARGEST_BETA_MU
        ideal = np.full(len(t), np.nan)
        atoms = (Field("up", Statistics.FERMION, 0.5, mu) for mu in beta_mu[inside])
        ideal[inside] = [gas.ideal_density(field, 1.0) for field in atoms]
        derived["n_over_n0"] = t**-1.5 / (6 * math.pi**2) / ideal
    return derived
