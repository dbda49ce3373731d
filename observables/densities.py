"""Densities."""

from specdse.framework import Estimate, Solution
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
