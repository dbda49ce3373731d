"""Pressure, energy and entropy."""

from collections import Counter

import numpy as np

from specdse.framework import Estimate, Field, InputError, Model, Solution, Solver
from specdse.framework.core.arrays import Complex, Real
from specdse.framework.storage.text import match_name

from .. import gas
from ..numerics import occupied, real_axis, uncertainty
from . import isotherm
from .ladders import summed_ladders

# At large k. The pressure loses its k^-5 between a hole and the pair that it leaves behind.
_PRESSURE_POWERS = (7, 9)
_ENERGY_POWERS = (4, 6, 5)
# The energy's k^-2 terms cancel and leave their noise, which so grows as this power of k.
_ENERGY_NOISE = 4


def pressure(solution: Solution, *, solver: Solver | None = None) -> Estimate:
    """The pressure, which is minus the grand potential per volume.

    For the self-consistent T-matrix it is the Luttinger-Ward functional at the solution. For
    other truncations it is the integral of n over mu, from further solves made by `solver`.
    """
    gas.require_normal(solution, "the pressure")
    if not summed_ladders(solution):
        return isotherm.integrated_density(solution, solver)
    value: Estimate = uncertainty.estimate(solution, _luttinger_ward)
    return value


def energy(solution: Solution, route: str | None = None) -> Estimate:
    """The energy per volume, by one of two independent routes.

    "sum-rule" is that of Galitskii and Migdal: the integral of (k^2 / 2m + mu + omega) rho n_F / 2
    for all spins. "pressure" is Tan's relation E = 3 P / 2 - C / (16 pi m_r a). It is more
    accurate, and the default for the self-consistent T-matrix, in which alone it holds.
    """
    gas.require_normal(solution, "the energy")
    if route is None:
        route = "pressure" if summed_ladders(solution) else "sum-rule"
    by_pressure = match_name(route, ("pressure", "sum-rule"), "route") == "pressure"
    value: Estimate = uncertainty.estimate(solution, _virial if by_pressure else _galitskii_migdal)
    return value


def entropy(solution: Solution) -> Estimate:
    """The entropy per volume, (E + P - mu_up n_up - mu_down n_down) / T."""
    gas.require_normal(solution, "the entropy")

    def heat(s: Solution) -> Real:
        spins = gas.spins(s.model)
        chemical = sum(s.model.field(spin).mu * gas.spin_density(s, spin) for spin in spins)
        return np.subtract(_virial(s, pressures=5 / 2), [chemical, 0]) / s.model.temperature

    value: Estimate = uncertainty.estimate(solution, heat)
    return value


def _virial(solution: Solution, pressures: float = 3 / 2) -> Real:
    """`pressures` times P, less C / (16 pi m_r a): the energy for 3/2, the enthalpy for 5/2."""
    model = solution.model
    _require_contact_interaction(model)
    molecules = [channel.molecule for channel in summed_ladders(solution)]
    if not molecules:
        raise InputError(
            "the entropy and Tan's pressure relation need the functional of t-matrix, which "
            f"{solution.truncation.label} does not have, or is known only from a file"
        )
    # With C = (2 m_r h)^2 n_pair and the detuning -h^2 m_r / (2 pi a), for each channel.
    binding = -sum(field.detuning * solution.densities[field.name] for field in molecules) / 2
    return np.asarray(pressures * _luttinger_ward(solution) - [binding, 0])


def _require_contact_interaction(model: Model) -> None:
    if any(field.kinetic for field in model.fields if field.name not in gas.spins(model)):
        raise InputError(
            f"energy and entropy are known for a contact interaction only, but {model.label} has "
            "a further field that propagates"
        )


def _luttinger_ward(solution: Solution) -> Real:
    """P: the integral of n Im(-ln G^-1) / pi of each field, and n Im(Sigma G) / pi of atoms."""
    molecules = {channel.molecule.name for channel in summed_ladders(solution)}

    def per_momentum(k: Real) -> Real:
        total = np.zeros(len(k))
        for name in molecules:
            total += occupied.frequency_integral(solution, name, k, lambda z, k, g: -np.log(g))
        for spin, count in _distinct_spins(solution):
            field = solution.model.field(spin)

            def atom(z: Complex, k: Real, inverse: Complex, field: Field = field) -> Complex:
                return np.asarray(-np.log(inverse) - field.bare_inverse(z, k) / inverse)

            total += count * occupied.frequency_integral(solution, spin, k, atom)
        return total

    return occupied.momentum_sum(solution.model, per_momentum, _PRESSURE_POWERS)


def _galitskii_migdal(solution: Solution) -> Real:
    model = solution.model
    _require_contact_interaction(model)

    def per_momentum(k: Real) -> Real:
        total = np.zeros(len(k))
        for spin, count in _distinct_spins(solution):
            field = model.field(spin)
            field.require_parabolic("the energy")

            def moment(z: Complex, k: Real, inverse: Complex, field: Field = field) -> Complex:
                return np.asarray((field.dispersion(k) + 2 * field.mu + z) / (2 * inverse))

            total += count * occupied.frequency_integral(solution, spin, k, moment)
        return total

    return occupied.momentum_sum(model, per_momentum, _ENERGY_POWERS, _ENERGY_NOISE)


def _distinct_spins(solution: Solution) -> list[tuple[str, int]]:
    """The spins to integrate, each with the number of spins that it stands for."""
    lines = [real_axis.propagator_of(solution, spin) for spin in gas.spins(solution.model)]
    first_twins = (next(x for x in lines if x.same_function(line)).field.name for line in lines)
    return list(Counter(first_twins).items())
