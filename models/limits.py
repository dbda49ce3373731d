"""The supported range of the built-in models. Anything outside is refused before any allocation."""

import math
from collections.abc import Sequence

import attrs

from specdse.framework import Field, InputError


@attrs.frozen
class Limit:
    """The closed range that one quantity may take."""

    quantity: str
    low: float
    high: float

    def check(self, value: float) -> None:
        """Refuse a `value` outside the range."""
        if not self.low <= value <= self.high:
            raise InputError(
                f"{self.quantity} = {value:g} is outside the supported range "
                f"{self.low:g} to {self.high:g}"
            )


TEMPERATURE = Limit("temperature", 1e-12, 1e12)
BETA_MU = Limit("beta mu", -50, 40)
INVERSE_A = Limit("1/a in units of sqrt(T)", -1e4, 1e4)
MASS_RATIO = Limit("mass ratio", 0.1, 10)
PAIRED_BETA_MU = Limit("beta mu", -80, 40)
DELTA = Limit("Delta / T", 1e-3, 60)
T_OVER_TF = Limit("T/T_F", 0.04, 100)
INVERSE_KFA = Limit("1/(k_F a)", -100, 3)
POLARIZATION = Limit("polarization", -0.999, 0.999)
# Of the pair fugacity: with fewer pairs than this, the contact drowns in rounding errors.
LEAST_LOG_FUGACITY = -18


def check_two_species(atoms: Sequence[Field], inverse_a: float, temperature: float) -> None:
    """Refuse a gas of these two species that lies outside the range."""
    first, second = atoms
    TEMPERATURE.check(temperature)
    MASS_RATIO.check(second.mass / first.mass)
    INVERSE_A.check(inverse_a := inverse_a / math.sqrt(temperature))
    mu = [atom.mu / temperature for atom in atoms]
    for value in mu:
        BETA_MU.check(value)
    reduced_mass = first.mass * second.mass / (first.mass + second.mass)
    if (exponent := _log_pair_fugacity(mu, inverse_a, reduced_mass)) < LEAST_LOG_FUGACITY:
        raise InputError(
            f"the gas is more dilute than the supported range: its pair fugacity is about "
            f"exp({exponent:.1f}), and must be at least exp({LEAST_LOG_FUGACITY})"
        )


def _log_pair_fugacity(mu: Sequence[float], inverse_a: float, reduced_mass: float) -> float:
    """Roughly how many pairs there are at T = 1: the sum of mu, corrected for the coupling."""
    binding, weakness = max(inverse_a, 0) ** 2 / (2 * reduced_mass), max(-inverse_a, 0)
    # A Fermi sea supplies its particle at no gain, but binds a polaron at strong coupling.
    sea = max(*mu, 0)
    polaron = 0.6 * sea / (1 + weakness / math.sqrt(sea + 1)) ** 2
    # Off resonance, pairs lose the enhancement at threshold, which is up to 16^2.
    lost = 2 * math.log1p(15 * weakness / (weakness + 5))
    return sum(min(value, 0) for value in mu) + binding + polaron - lost
