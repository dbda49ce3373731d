"""Tan's contact, by three independent routes."""

import math

import numpy as np

from specdse.framework import Estimate, Solution
from specdse.framework.arrays import Real
from specdse.framework.text import match_name
from specdse.observables import errors, gas
from specdse.observables.momentum import momentum_tail
from specdse.observables.rf_lines import Ejection


def contact(solution: Solution, route: str = "pair", spin: str = "up") -> Estimate:
    """Tan's contact C, which is the same for both spins.

    The most accurate route is "pair", (2 m_r)^2 times the density of the pair field. "momentum"
    fits the tail n(k) -> C / k^4 of `spin`, and "rf" fits the tail of its ejection spectrum,
    I(omega) -> C / (4 pi^2 sqrt(2 m_r) omega^(3/2)).
    """
    route, spin = match_name(route, ("pair", "momentum", "rf"), "route"), gas.one_spin(spin)

    def from_tail(s: Solution) -> Real:
        if route == "momentum":
            return momentum_tail(s, spin).amplitude
        factor = 4 * math.pi**2 * math.sqrt(2 * gas.reduced_mass(s.model))
        return np.asarray(factor * Ejection(s, spin).tail.amplitude)

    value: Estimate = (
        solution.estimate(plain_contact)
        if route == "pair"
        else errors.estimate(solution, from_tail)
    )
    return value


def plain_contact(solution: Solution) -> float:
    """The contact from the pair's density, or from the tail of n(k) if no pair is dressed."""
    model = solution.model
    if "pair" in solution.densities:
        factor = 2 * gas.reduced_mass(model) * gas.pair_coupling(model)
        return factor**2 * solution.densities["pair"]
    if solution.truncation.label == "second-order":
        # The tail of the sunset in closed form: (2 m_r g)^2 times the densities of its bare lines.
        pairs = math.prod(gas.free_density(model, spin) for spin in gas.SPINS)
        return (4 * math.pi / gas.inverse_a(model)) ** 2 * pairs
    return float(momentum_tail(solution, "up").amplitude[0])
