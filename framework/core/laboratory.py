"""What ties a state to an experiment: the mass of its atoms and its temperature, in SI units."""

import math
from collections.abc import Mapping

import attrs

from .numbers import parameter

PLANCK, BOLTZMANN = 6.62607015e-34, 1.380649e-23  # exact in the SI


@attrs.frozen
class Laboratory:
    """The `mass` of an atom in kg and the `temperature` in K. `given` is how the state was named.

    These two fix all units, since the equations know only ratios to the temperature.
    """

    mass: float = parameter(positive=True)
    temperature: float = parameter(positive=True)
    given: Mapping[str, str | float] = attrs.field(factory=dict, hash=False)

    @property
    def thermal_frequency(self) -> float:
        """k_B T / h, in kHz."""
        return BOLTZMANN * self.temperature / PLANCK / 1e3

    @property
    def thermal_momentum(self) -> float:
        """sqrt(2 m k_B T) / hbar, in 1 / um."""
        return 2e-6 * math.pi * math.sqrt(2 * self.mass * BOLTZMANN * self.temperature) / PLANCK
