"""The threshold of two particles that are too fast for band 0, and so for its late times.

Such particles hardly feel the medium: each only has its energy moved by its self-energy on shell.
So what the windows of the bands cut from their loop is what they cut from the vacuum loop, which is
known in closed form, at a frequency that is moved by as much.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from ....core.arrays import SAME_ARRAY, Complex, Real
from ....core.propagator import BarePropagator, Propagator
from ....core.spectral import Occupation, SpectralRep, smooth_and_sharp
from .flight import Flight

_NODES = 48
# In units of the pair's kinetic energy: the reach of what is cut, and the nodes that resolve it.
_REACH, _OFFSETS = 0.8, 0.1 * np.sinh(np.linspace(-7, 7, 17)) / np.sinh(7)


@attrs.frozen(eq=False)
class VacuumRemainder:
    """`missed` is the vacuum loop of the lines `bare`, less what the bands make of it."""

    bare: Sequence[BarePropagator]
    missed: SpectralRep


@attrs.frozen
class FastPairRep(SpectralRep):
    """weight(k) missed(z - shift(k), k), near the threshold of `missed`, and from k[0] on.

    That threshold is curvature * k^2 + carrier. A `mirrored` loop lies at negative frequency.
    """

    missed: SpectralRep
    curvature: float
    carrier: float
    mirrored: bool
    k: Real = attrs.field(eq=SAME_ARRAY, hash=False, repr=False)
    weight: Real = attrs.field(eq=SAME_ARRAY, hash=False, repr=False)
    shift: Complex = attrs.field(eq=SAME_ARRAY, hash=False, repr=False)

    @classmethod
    def of(
        cls,
        free: VacuumRemainder,
        lines: Sequence[Propagator],
        factor: float,
        side: int,
        flight: Flight,
    ) -> "FastPairRep":
        """The part of `factor` times the loop of `lines` that `flight` leaves out."""
        mass = sum(line.field.mass for line in lines)
        first = 2 * mass * flight.u[flight.whole(mass) - 1]
        # Most nodes lie where the late times fade out.
        k = first * np.exp(4 * np.linspace(0, 1, _NODES) ** 3 + np.linspace(0, 0.5, _NODES))
        weight, shift = factor * (1 - flight.share(mass, k / (2 * mass))), np.zeros(_NODES, complex)
        for index, (line, bare) in enumerate(zip(lines, free.bare, strict=True)):
            field, own = line.field, k * line.field.mass / mass
            pole = BarePropagator(field, line.temperature).energy(own)
            if not (index and line.same_function(lines[index - 1])):
                loop = smooth_and_sharp(line.self_energy)[0](pole, own)
                loop = loop * field.self_energy_sign / field.kinetic
            shift += pole - bare.energy(own) + loop.real - 1j * abs(loop.imag)
            weight *= 1 + field.statistics.value * line.occupation(pole + loop.real)
        carrier = sum(float(bare.energy(np.zeros(()))) for bare in free.bare)
        return cls(free.missed, 1 / (2 * mass), carrier, side < 0, k, weight, shift)

    def pointwise(self, z: Complex, k: Real) -> Complex:
        z, k = np.broadcast_arrays(-z.conj() if self.mirrored else z, k)
        z, kinetic = z - np.interp(k, self.k, self.shift), self.curvature * k**2
        held = (k > self.k[0]) & (abs(z - kinetic - self.carrier) < _REACH * kinetic)
        values = np.zeros(z.shape, complex)
        if held.any():
            weight = np.interp(k[held], self.k, self.weight)
            values[held] = weight * self.missed.pointwise(z[held], k[held])
        return -values.conj() if self.mirrored else values

    def occupied(self, omega: Real, k: Real, occupation: Occupation) -> Real:
        return np.zeros(np.broadcast_shapes(omega.shape, k.shape))

    def sharp_frequencies(self, k: Real) -> Real:
        centre = self.carrier + np.interp(k, self.k, self.shift.real)
        nodes = centre[:, None] + self.curvature * k[:, None] ** 2 * (1 + _OFFSETS)
        return np.asarray(-nodes if self.mirrored else nodes)
