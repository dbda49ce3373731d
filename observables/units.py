"""A solution in units of k_F and eps_F."""

from collections.abc import Callable

import attrs

from specdse.framework import Solution, SpectralRep
from specdse.framework.theory.pairing import dressed_line
from specdse.framework.theory.units import RescaledModel

from . import gas


def in_fermi_units(solution: Solution, spin: str | None = None) -> Solution:
    """The same solution with k_F = eps_F = 1, so that every observable comes in those units.

    k_F is that of the total density. With `spin` it is the Fermi momentum of that spin alone, as
    is usual for the majority around a polaron. eps_F = k_F^2 / (2 m_up).
    """
    return in_units(solution, lambda s: gas.fermi_momentum(s, spin))


def in_units(solution: Solution, momentum_unit: Callable[[Solution], float]) -> Solution:
    """The same solution with momenta counted in that unit, and with 2 m_up = 1."""
    mass = solution.model.field(gas.one_spin(solution.model)).mass
    model = RescaledModel.of(solution.model, momentum_unit(solution), 2 * mass)
    dressings: dict[int, SpectralRep] = {}
    propagators = {}
    for name, line in solution.propagators.items():
        rescaled = model.self_energy(name, line.whole_self_energy)
        dressing = dressings.setdefault(id(line.whole_self_energy), rescaled)
        propagators[name] = dressed_line(model, name, dressing)
    densities = {name: model.density(name, n) for name, n in solution.densities.items()}
    # Each replica has its own k_F, which carries the density's error into every result.
    replicas = tuple(in_units(replica, momentum_unit) for replica in solution.replicas)
    return attrs.evolve(
        solution, model=model, propagators=propagators, densities=densities, replicas=replicas
    )
