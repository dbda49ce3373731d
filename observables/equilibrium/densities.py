"""Densities."""

from specdse.framework import Estimate, Solution

from .. import gas


def density(solution: Solution, spin: str | None = None) -> Estimate:
    """The density of one species of atoms, such as "up", or by default of all together."""
    chosen = gas.spins(solution.model, spin)
    value: Estimate = solution.estimate(lambda s: sum(gas.spin_density(s, name) for name in chosen))
    return value


def density_ratio(solution: Solution, spin: str | None = None) -> Estimate:
    """n / n_0, where n_0 is the ideal gas at the same temperature and chemical potentials."""
    chosen = gas.spins(solution.model, spin)

    def ratio(s: Solution) -> float:
        ideal = sum(gas.free_density(s.model, name) for name in chosen)
        return sum(gas.spin_density(s, name) for name in chosen) / ideal

    value: Estimate = solution.estimate(ratio)
    return value
