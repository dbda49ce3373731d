"""Pressure, energy and entropy."""

import numpy as np

from specdse.framework import Estimate, Field, InputError, Model, Solution, Solver
from specdse.framework.arrays import Complex, Real
from specdse.framework.text import match_name
from specdse.observables import errors, gas, isotherm, occupied, real_axis
from specdse.observables.contacts import plain_contact

# At large k. The pressure loses its k^-5 between a hole and the pair that it leaves behind.
_PRESSURE_POWERS = (7, 9)
_ENERGY_POWERS = (4, 6, 5)


def pressure(solution: Solution, *, solver: Solver | None = None) -> Estimate:
    """The pressure, which is minus the grand potential per volume.

    For the self-consistent T-matrix it is the Luttinger-Ward functional at the solution. For
    other truncations it is the integral of n over mu, from further solves made by `solver`.
    """
    if not _is_t_matrix(solution):
        return isotherm.integrated_density(solution, solver)
    value: Estimate = errors.estimate(solution, _luttinger_ward)
    return value


def energy(solution: Solution, route: str | None = None) -> Estimate:
    """The energy per volume, by one of two independent routes.

    "sum-rule" is that of Galitskii and Migdal: the integral of (k^2 / 2m + mu + omega) rho n_F / 2
    for both spins. "pressure" is Tan's relation E = 3 P / 2 - C / (16 pi m_r a). It is more
    accurate, and the default for the self-consistent T-matrix, in which alone it holds.
    """
    if route is None:
        route = "pressure" if _is_t_matrix(solution) else "sum-rule"
    by_pressure = match_name(route, ("pressure", "sum-rule"), "route") == "pressure"
    value: Estimate = errors.estimate(solution, _virial if by_pressure else _galitskii_migdal)
    return value


def entropy(solution: Solution) -> Estimate:
    """The entropy per volume, (E + P - mu_up n_up - mu_down n_down) / T."""

    def heat(s: Solution) -> Real:
        chemical = sum(s.model.field(spin).mu * gas.spin_density(s, spin) for spin in gas.SPINS)
        return np.subtract(_virial(s, pressures=5 / 2), [chemical, 0]) / s.model.temperature

    value: Estimate = errors.estimate(solution, heat)
    return value


def _virial(solution: Solution, pressures: float = 3 / 2) -> Real:
    """`pressures` times P, less C / (16 pi m_r a): the energy for 3/2, the enthalpy for 5/2."""
    model = solution.model
    _require_contact_interaction(model)
    if not _is_t_matrix(solution):
        raise InputError(
            "the entropy and Tan's pressure relation need the functional of t-matrix, which "
            f"{solution.truncation.label} does not have"
        )
    binding = (
        plain_contact(solution) * gas.inverse_a(model) / (16 * np.pi * gas.reduced_mass(model))
    )
    return np.asarray(pressures * _luttinger_ward(solution) - [binding, 0])


def _require_contact_interaction(model: Model) -> None:
    if any(field.kinetic for field in model.fields if field.name not in gas.SPINS):
        raise InputError(
            f"energy and entropy are known for a contact interaction only, but {model.label} has "
            "a further field that propagates"
        )


def _is_t_matrix(solution: Solution) -> bool:
    return solution.truncation.label == "t-matrix"


def _luttinger_ward(solution: Solution) -> Real:
    """P = sum over fields of the integral of n Im(-ln G^-1) / pi, plus n_F Im(Sigma G) / pi."""

    def per_momentum(k: Real) -> Real:
        total = occupied.frequency_integral(solution, "pair", k, lambda z, k, g: -np.log(g))
        for spin, count in _distinct_spins(solution):
            field = solution.model.field(spin)

            def fermion(z: Complex, k: Real, inverse: Complex, field: Field = field) -> Complex:
                return np.asarray(-np.log(inverse) - field.bare_inverse(z, k) / inverse)

            total += count * occupied.frequency_integral(solution, spin, k, fermion)
        return total

    return occupied.momentum_sum(solution.model, per_momentum, _PRESSURE_POWERS)


def _galitskii_migdal(solution: Solution) -> Real:
    model = solution.model
    _require_contact_interaction(model)

    def per_momentum(k: Real) -> Real:
        total = np.zeros(len(k))
        for spin, count in _distinct_spins(solution):
            field = model.field(spin)

            def moment(z: Complex, k: Real, inverse: Complex, field: Field = field) -> Complex:
                return np.asarray((field.dispersion(k) + 2 * field.mu + z) / (2 * inverse))

            total += count * occupied.frequency_integral(solution, spin, k, moment)
        return total

    return occupied.momentum_sum(model, per_momentum, _ENERGY_POWERS)


def _distinct_spins(solution: Solution) -> list[tuple[str, int]]:
    """The spins to integrate, each with the number of spins that it stands for."""
    up, down = (real_axis.propagator_of(solution, spin) for spin in gas.SPINS)
    return [("up", 2)] if up.same_function(down) else [(spin, 1) for spin in gas.SPINS]
