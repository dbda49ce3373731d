"""The supported range of the Fermi gas. Anything outside is refused before any allocation."""

import attrs

from specdse.framework import InputError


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
T_OVER_TF = Limit("T/T_F", 0.04, 100)
INVERSE_KFA = Limit("1/(k_F a)", -100, 3)
POLARIZATION = Limit("polarization", -0.999, 0.999)
# Of the pair fugacity: with fewer pairs than this, the contact drowns in rounding errors.
LEAST_LOG_FUGACITY = -18
