"""Clouds as the points of a scan, which `plot` and `export` show like any other."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from specdse.framework import InputError, PhaseError, Scan
from specdse.framework.core.arrays import Real
from specdse.framework.parallel.grid import Grid
from specdse.framework.parallel.point import flat_numbers
from specdse.framework.parallel.results import CONVERGED, FAILED
from specdse.framework.storage.files import PathLike, check_output
from specdse.framework.storage.scans import ScanFile

from ..figures import kept
from ..figures.request import Request
from ..figures.sheets import Column, Sheet, labelled
from ..states.laboratory import as_grid
from .cloud import Cloud, require_width, thermal_probe
from .potentials import Trap
from .tables import Tables
from .trapping import TrapState, cloud_of

_PROFILE_POINTS, _RF_RANGE = 201, (-1.0, 4.0)  # the range is in E_F
_PROFILES = {
    "density": ("n", "1/um^3", "k_F^3"),
    "column": (r"n_\mathrm{2D}", "1/um^2", "k_F^3 R_F"),
    "axial": (r"n_\mathrm{1D}", "1/um", "k_F^3 R_F^2"),
}


def trap_scan(
    output: PathLike | None = None,
    potential: Trap | None = None,
    *,
    tables: Tables | None = None,
    rf: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **state: Any,
) -> Scan:
    """`trap` at every combination of `state`, with the numbers and the profiles of each cloud.

    `rf` asks for spectra, and has the options of the probe and a range `omega`. A point without a
    result is recorded with its reason, unless it is the only one.
    """
    grid, tables, options = as_grid(state), tables or Tables(), dict(rf or {})
    request = Request(omega=options.pop("omega", None))
    if output is not None:
        check_output(output, overwrite=overwrite)
    states = {index: TrapState.of(potential, grid.point(index)) for index in np.ndindex(grid.shape)}
    first = next(iter(states.values()))
    if rf is not None:
        require_width(thermal_probe(options, first.temperature, first.laboratory))
    omega = request.frequencies(np.multiply(_RF_RANGE, first.fermi_energy).tolist())
    clouds: dict[tuple[int, ...], Cloud] = {}
    status, reason = np.full(grid.shape, CONVERGED, object), np.full(grid.shape, "", object)
    for index, each in states.items():
        try:
            clouds[index] = cloud_of(each, tables, rf is not None)
        except (InputError, PhaseError) as error:
            if not clouds and each is states[max(states)]:
                raise
            status[index], reason[index] = getattr(error, "status", FAILED), str(error)

    axes = np.array([cloud.axis(2) for cloud in clouds.values()])
    z = np.linspace(axes.min(), axes.max(), _PROFILE_POINTS)
    columns: dict[str, Any] = {}
    curves: dict[str, Sheet] = {}
    for index, cloud in clouds.items():
        sheets = _profiles(cloud, z) | ({} if rf is None else _spectra(cloud, omega, options))
        curves |= sheets
        numbers = {name: x for name, x in cloud.numbers.items() if name not in grid.axes}
        for name, value in flat_numbers(numbers | kept.recorded(sheets)).items():
            columns.setdefault(name, np.full(grid.shape + value.shape, np.nan))[index] = value
    inputs = {"model": "trapped fermi-gas", "truncation": tables.truncation.label}
    inputs |= {"accuracy": tables.accuracy, "curves": kept.described(curves), **grid.fixed}
    if not grid.axes:  # a scan needs one
        grid = Grid({"t_over_tf": np.array([first.t_over_tf])}, {})
        status = status[None]
        reason = reason[None]
        columns = {n: x[None] for n, x in columns.items()}
    if output is not None:
        check_output(output, overwrite=overwrite)
        ScanFile(output, grid.axes, inputs, status, reason, columns)
    return Scan(grid.axes, inputs, status, reason, columns)


def _spins(cloud: Cloud, default: str | None) -> dict[str, Any]:
    """The suffix of each curve, and its spin."""
    return {"": default} | ({"_up": "up", "_down": "down"} if cloud.table.imbalance else {})


def _column(name: str, symbol: str, unit: str, values: Any) -> Column:
    return Column.of(name, unit, labelled(f"${symbol}$", unit), values)


def _profiles(cloud: Cloud, z: Real) -> dict[str, Sheet]:
    natural = cloud.laboratory is None
    x, sheets = _column("z", "z", "R_F" if natural else "um", z), {}
    for suffix, spin in _spins(cloud, None).items():
        curves = (
            cloud.density(0, 0, z, spin),
            cloud.column_density(0, z, spin),
            cloud.axial_density(z, spin),
        )
        for (name, (symbol, *units)), values in zip(_PROFILES.items(), curves, strict=True):
            sheets[name + suffix] = Sheet(x, [_column(name, symbol, units[natural], values)])
    return sheets


def _spectra(cloud: Cloud, omega: Real, probe: Mapping[str, Any]) -> dict[str, Sheet]:
    unit = "eps_F" if cloud.laboratory is None else "kHz"
    x = _column("omega", r"\omega", unit, omega)
    sheets = {}
    for suffix, spin in _spins(cloud, "up").items():
        values = cloud.rf_spectrum(omega, spin, **probe)
        sheets[f"rf{suffix}"] = Sheet(x, [_column("rf", r"I(\omega)\,/\,N", f"1/{unit}", values)])
    return sheets
