"""What an experiment does to an ideal rf line."""

import attrs
import numpy as np

from specdse.framework import InputError, parameter
from specdse.framework.core.arrays import Real
from specdse.framework.storage.text import match_name

from .lineshapes import LINESHAPES, convolved, fourier_width


def _lineshape(name: str) -> str:
    return match_name(name, LINESHAPES, "lineshape")


@attrs.frozen
class Probe:
    """The options of `rf_spectrum`, with hbar = 1."""

    broadening: float = parameter(0.0)
    shift: float = parameter(0.0)
    lineshape: str = attrs.field(default="pulse", converter=_lineshape)
    duration: float | None = parameter(None, positive=True)
    final_scattering_length: float = parameter(0.0)

    def __attrs_post_init__(self) -> None:
        if self.broadening < 0:
            raise InputError(f"broadening cannot be negative, not {self.broadening!r}")
        if self.broadening and self.duration:
            raise InputError("give a broadening or a duration, not both: each fixes the other")

    @property
    def width(self) -> float:
        """The full width at half maximum of the response."""
        return fourier_width(self.lineshape, self.duration) if self.duration else self.broadening

    def in_units(self, energy: float) -> "Probe":
        """The same probe with that unit of energy, at the same mass."""
        return Probe(
            self.broadening / energy,
            self.shift / energy,
            self.lineshape,
            self.duration and self.duration * energy,
            self.final_scattering_length * energy**0.5,
        )

    def folded(self, nodes: Real, values: Real, omega: Real) -> Real:
        """A line that is sampled with its error, as measured at `omega`, stacked likewise."""
        fine, coarse = (
            convolved(nodes[::n], values[:, ::n], omega - self.shift, self.width, self.lineshape)
            for n in (1, 2)
        )
        return np.array([fine[0], np.hypot(fine[1], (fine[0] - coarse[0]) / 3)])

    def final_state(self, omega: Real, inverse_a: float, reduced_mass: float, onset: float) -> Real:
        """The factor (1 - a'/a)^2 / (1 + 2 m_r a'^2 omega) by which a' changes the tail.

        It is that of Braaten, Kang and Platter, Phys. Rev. Lett. 104, 223004 (2010). It holds
        for close pairs, so it is faded in around the typical kinetic energy `onset`.
        """
        length, above = self.final_scattering_length, np.maximum(omega, 0)
        overlap = ((1 - length * inverse_a) ** 2 - 1) * -np.expm1(-((above / onset) ** 2))
        return np.asarray((1 + overlap) / (1 + 2 * reduced_mass * length**2 * above))
