"""The scalar observables of a solution, as a table of one row."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from specdse.framework import AccuracyWarning, InputError, ResolutionError, Solution

from .. import gas
from ..equilibrium.condensates import condensate
from ..equilibrium.contacts import contact
from ..equilibrium.densities import density, density_ratio
from ..equilibrium.isotherm import compressibility
from ..equilibrium.thermodynamics import energy, entropy, pressure
from ..spectroscopy.excitations import excitation_gap
from ..spectroscopy.quasiparticles import quasiparticle
from ..spectroscopy.rf import rf_peak
from ..spectroscopy.spectra import softest_boson, thouless_gap
from .request import Request
from .sheets import Column, Sheet

# Each with its powers of a momentum and an energy.
_Scalar = tuple[str, float, int, int]
_BULK: list[tuple[Callable[..., float], int, int]] = [
    (density_ratio, 0, 0),
    (contact, 4, 0),
    (pressure, 3, 1),
    (energy, 3, 1),
    (entropy, 3, 0),
    (compressibility, -3, -1),
]


def numbers(solution: Solution, request: Request) -> Sheet:
    """Thermodynamics, and the chosen spin's rf peak and quasiparticle at rest."""
    temperature = request.column("temperature", "", [solution.model.temperature], energy=1)
    columns: list[Column] = [
        request.column(name, "", [value], momentum=momentum, energy=energy_power)
        for name, value, momentum, energy_power in _scalars(solution, request)
    ]
    return Sheet(temperature, columns)


def _scalars(solution: Solution, request: Request) -> Iterator[_Scalar]:
    spin = gas.one_spin(solution.model, request.field)
    for name in gas.spins(solution.model):
        yield f"mu_{name}", solution.estimate(partial(_mu, name)), 0, 1
        yield f"density_{name}", density(solution, name), 3, 0
    for observable, momentum, energy_power in _BULK:
        with _if_defined(observable.__name__):
            chosen = {"spin": spin} if observable is contact else {}
            yield observable.__name__, observable(solution, **chosen), momentum, energy_power
    with _if_defined("thouless_gap"):
        atom = softest_boson(solution) in gas.spins(solution.model)
        yield "thouless_gap", thouless_gap(solution), not atom, atom
    with _if_defined("the rf peak"):
        peak = rf_peak(solution, spin, **request.probe)
        yield "rf_position", peak.position, 0, 1
        yield "rf_width", peak.width, 0, 1
    if solution.model.condensate:
        condensed = condensate(solution, spin)
        yield "delta", condensed.delta, 0, 1
        yield "condensate_fraction", condensed.fraction, 0, 0
        yield "condensate_contact", condensed.contact, 4, 0
        with _if_defined("the excitation gap"):
            lowest = excitation_gap(solution, spin)
            yield "excitation_gap", lowest.energy, 0, 1
            yield "excitation_gap_momentum", lowest.momentum, 1, 0
        return
    with _if_defined("the quasiparticle"):
        found = quasiparticle(solution, 0.0, spin)
        yield "quasiparticle_energy", found.energy, 0, 1
        yield "quasiparticle_width", found.width, 0, 1
        yield "residue", found.residue, 0, 0
        yield "effective_mass_ratio", found.effective_mass, 0, 0


@contextmanager
def _if_defined(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ResolutionError) as error:
        warnings.warn(f"{what} is left out: {error}", AccuracyWarning, stacklevel=2)


def _mu(spin: str, solution: Solution) -> float:
    return solution.model.field(spin).mu
