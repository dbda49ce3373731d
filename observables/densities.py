"""Densities and Tan's contact."""

import math

from specdse.framework import Estimate, InputError, Solution
from specdse.observables import gas


def density(solution: Solution, spin: str | None = None) -> Estimate:
    """The density of the spin "up" or "down", or by default of both together."""
    chosen = gas.spins(spin)
    value: Estimate = solution.estimate(lambda s: sum(gas.spin_density(s, name) for name in chosen))
    return value


def density_ratio(solution: Solution, spin: str | None = None) -> Estimate:
    """n / n_0, where n_0 is the ideal gas at the same temperature and chemical potentials."""
    chosen = gas.spins(spin)

    def ratio(s: Solution) -> float:
        ideal = sum(gas.free_density(s.model, name) for name in chosen)
        return sum(gas.spin_density(s, name) for name in chosen) / ideal

    value: Estimate = solution.estimate(ratio)
    return value


def contact(solution: Solution) -> Estimate:
    """Tan's contact C, with n(k) -> C / k^4 for each spin."""
    value: Estimate = solution.estimate(plain_contact)
    return value


def plain_contact(solution: Solution) -> float:
    """(2 m_r h)^2 times the density of the pair field."""
    model = solution.model
    if "pair" in solution.densities:
        factor = 2 * gas.reduced_mass(model) * gas.pair_coupling(model)
        return factor**2 * solution.densities["pair"]
    if solution.truncation.label == "second-order":
        pairs = math.prod(gas.free_density(model, spin) for spin in gas.SPINS)
        return (4 * math.pi / gas.inverse_a(model)) ** 2 * pairs
    raise InputError(f"{solution.truncation.label} does not dress the pair, so it has no contact")
