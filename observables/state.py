"""The numbers that characterise a solved state."""

from specdse.framework import Estimate, Solution
from specdse.observables import gas
from specdse.observables.contacts import plain_contact


def summary(solution: Solution) -> dict[str, Estimate]:
    """The state in numbers, under the keys of `specdse solve --json`.

    `density_up`, `density_down` and `contact` are in units of T = 1. k_F is that of the total
    density, eps_F = T_F = k_F^2 / (2 m_up), and `mu_over_eF` is the mean of the two spins.
    """
    numbers: list[dict[str, float]] = []

    def values(s: Solution) -> list[float]:
        numbers.append(_numbers(s))
        return list(numbers[-1].values())

    estimates = solution.estimate(values)
    found = {key: estimates[index] for index, key in enumerate(numbers[0])}
    return found | {key: Estimate(found[key], 0) for key in _inputs(solution)}


def _inputs(solution: Solution) -> list[str]:
    """The keys that were given, and so have no error."""
    return ["beta_mu_up", "beta_mu_down"] if solution.target is None else []


def _numbers(solution: Solution) -> dict[str, float]:
    model, temperature = solution.model, solution.model.temperature
    up, down = (gas.spin_density(solution, spin) for spin in gas.SPINS)
    mu_up, mu_down = (model.field(spin).mu for spin in gas.SPINS)
    k_fermi, contact = gas.fermi_momentum(solution), plain_contact(solution)
    twice_mass = 2 * model.field("up").mass
    fermi_energy, thermal_momentum = k_fermi**2 / twice_mass, (twice_mass * temperature) ** 0.5
    return {
        "beta_mu_up": mu_up / temperature,
        "beta_mu_down": mu_down / temperature,
        "density_up": up / thermal_momentum**3,
        "density_down": down / thermal_momentum**3,
        "contact": contact / thermal_momentum**4,
        "T_over_TF": temperature / fermi_energy,
        "inverse_kFa": gas.inverse_a(model) / k_fermi,
        "contact_over_kF4": contact / k_fermi**4,
        "polarization": (up - down) / (up + down),
        "mu_over_eF": (mu_up + mu_down) / 2 / fermi_energy,
    }
