"""The high-frequency part of a diagram, from the model's vacuum."""

import attrs
import numpy as np

from specdse.framework.arrays import Array, Complex, Real
from specdse.framework.spectral import SpectralRep

# A soft share, so that a grid resolves what it leaves. Being rational, its transform is a sum
# over poles.
_ORDER = 4
_POLES = np.exp(1j * np.pi * np.arange(1, _ORDER, 2) / _ORDER)
# A pole of the share cancels in the transform. This far off it, eight digits survive either way.
_BESIDE_POLE = 1e-8


@attrs.frozen
class VacuumTail:
    """`weight` times the part of `vacuum` above `cutoff + growth * k^2`, switched on smoothly.

    A negative `side` mirrors it in frequency. A vacuum that is a single pole is no `continuum`:
    it has no such part, and serves only as the limit of large momentum.
    """

    weight: float = attrs.field(converter=float)
    vacuum: SpectralRep
    cutoff: float
    growth: float
    side: int
    continuum: bool

    def moved(self, factor: float) -> "VacuumTail":
        """The tail that sets in `factor` times higher."""
        return attrs.evolve(self, cutoff=factor * self.cutoff, growth=factor * self.growth)

    def share(self, z: Array, k: Real | float) -> Array:
        """The share of the vacuum's spectral density that the tail holds."""
        power = np.square(np.square(z / (self.cutoff + self.growth * k**2)))
        return np.asarray(power / (1 + power))

    def density(self, omega: Real, k: Real | float) -> Real:
        """The spectral density."""
        rho = self.vacuum.pointwise((self.side * omega).astype(complex), np.asarray(k)).imag / np.pi
        return np.asarray(self.continuum * self.weight * self.share(omega, k) * rho)

    def transform(self, z: Complex, k: Real) -> Complex:
        """The Cauchy transform. It tends to the vacuum, which renormalises a divergent loop."""
        if not self.continuum:
            return np.zeros(z.shape, complex)
        distinct, index = np.unique(k, return_inverse=True)
        poles = _POLES[:, None] * (self.cutoff + self.growth * distinct**2)
        residues = (poles * self.vacuum.pointwise(poles.astype(complex), distinct) / _ORDER)[
            :, index
        ]
        poles, z = poles[:, index], self._argument(z)
        z = np.where((abs(z / poles - 1) < _BESIDE_POLE).any(axis=0), z * (1 + 2 * _BESIDE_POLE), z)
        smooth = (residues / (poles - z) + residues.conj() / (poles.conj() - z)).sum(axis=0)
        return self._finish(self.share(z, k) * self.vacuum.pointwise(z, k) + smooth)

    def whole(self, z: Complex, k: Real) -> Complex:
        """`weight` times all of the vacuum."""
        return self._finish(self.vacuum.pointwise(self._argument(z), k))

    def _argument(self, z: Complex) -> Complex:
        return z if self.side > 0 else -z.conj() + 0j

    def _finish(self, values: Array) -> Complex:
        return np.asarray(self.weight * (values if self.side > 0 else -values.conj()))
