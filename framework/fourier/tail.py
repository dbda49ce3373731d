"""The ultraviolet tail of a diagram: the part of a vacuum function above the bands."""

from collections.abc import Hashable, Sequence
from typing import Self

import attrs
import numpy as np

from specdse.framework.arrays import Array, Complex, Real
from specdse.framework.fourier.scattered import splined
from specdse.framework.spectral import Occupation, SpectralRep

# The tail's share is rational, so its Cauchy transform is a sum over poles. At this order the
# share is 2e-10 at a quarter of the cutoff.
_ORDER = 16
_UPPER_POLES = np.exp(1j * np.pi * np.arange(1, _ORDER, 2) / _ORDER)
# In units of the cutoff: below it the share underflows any use, and above it rounds to one.
_NEGLIGIBLE, _COMPLETE = 0.12, 1e3
# A pole of the share cancels in the tail. This far off it, five digits survive either way.
_BESIDE_POLE = 3e-6
_SPLINE_STEP = 2e-3  # in units of the cutoff, on whose scale the tail varies far below it
TAKEOVER = 3.5  # in units of the cutoff: past it the bands keep a share below 2e-9


def tail_share(z: Array, cutoff: float) -> Array:
    """H(z) = 1 / (1 + (cutoff / z)^16): the share of a spectral density that the tail holds."""
    power = (z / np.maximum(cutoff, abs(z) / _COMPLETE)) ** _ORDER
    return np.asarray(power / (1 + power))


def _real_on_axis(pole_terms: Array, z: Complex) -> Array:
    """The poles come in conjugate pairs, so at real z their sum's imaginary part is rounding."""
    return np.where(z.imag == 0, pole_terms.real, pole_terms)


@attrs.frozen
class TailRep(SpectralRep):
    """`weight` times the Cauchy transform of rho_vacuum H, mirrored in frequency for holes.

    `lines` names the fields of the vacuum function. The transform tends to that function at
    large z, which is how a divergent loop keeps its renormalisation.
    """

    weight: float = attrs.field(converter=float)
    vacuum: SpectralRep
    lines: tuple[str, ...]
    cutoff: float
    mirrored: bool

    def pointwise(self, z: Complex, k: Real) -> Complex:
        z, k = np.broadcast_arrays(z, k)
        values, low = np.empty(z.shape, complex), abs(z) < _NEGLIGIBLE * self.cutoff
        steps = _SPLINE_STEP * self.cutoff, _SPLINE_STEP * self.cutoff**0.5
        values[low] = splined(self.mesh, self._at_points, z[low], k[low], steps, 3, _ORDER)
        values[~low] = self._at_points(z[~low], k[~low])
        return values

    def _at_points(self, z: Complex, k: Real) -> Complex:
        z, residues = self._residues(z)
        at_poles = self._at_poles(k)
        smooth = sum(residue * value for residue, value in zip(residues, at_poles, strict=True))
        direct = tail_share(z, self.cutoff) * self.vacuum.pointwise(z, k)
        return self._finish(direct + _real_on_axis(np.asarray(smooth), z))

    def mesh(self, z: Complex, k: Real) -> Complex:
        z, residues = self._residues(z)
        values = _real_on_axis(self._at_poles(k).T @ residues, z)
        high = abs(z) > _NEGLIGIBLE * self.cutoff
        if high.any():
            values[:, high] += tail_share(z[high], self.cutoff) * self.vacuum.mesh(z[high], k)
        return self._finish(values)

    def occupied(self, omega: Real, k: Real, occupation: Occupation) -> Real:
        # The bands keep their whole lesser function, and no more of it is known.
        return np.zeros(np.broadcast_shapes(omega.shape, k.shape))

    def shift_response(self, shift: float) -> float:
        """The change far below the cutoff if the vacuum function is taken at z + `shift`."""
        poles = self.cutoff * _UPPER_POLES
        change = (self.vacuum(poles + shift, 0.0) - self.vacuum(poles, 0.0)).real.mean()
        return float(change)

    def _residues(self, z: Complex) -> tuple[Complex, Complex]:
        """The argument of the vacuum function, and the terms that cancel the poles of H there."""
        z = -z.conj() + 0j if self.mirrored else z
        poles = self.cutoff * np.r_[_UPPER_POLES, _UPPER_POLES.conj()].reshape(-1, *[1] * z.ndim)
        beside = _BESIDE_POLE * self.cutoff
        z = np.where((abs(z - poles) < beside).any(axis=0), z + 2j * beside, z)
        return z, poles / (_ORDER * (poles - z))

    def _at_poles(self, k: Real) -> Complex:
        poles: Array = self.cutoff * _UPPER_POLES.reshape(-1, *[1] * k.ndim)
        upper = self.vacuum.pointwise(poles, k)
        return np.concatenate([upper, upper.conj()])

    def _finish(self, values: Array) -> Complex:
        return np.asarray(-self.weight * values.conj() if self.mirrored else self.weight * values)

    @property
    def basis(self) -> Hashable:
        return TailRep, self.lines, self.cutoff, self.mirrored

    @classmethod
    def blend(cls, weights: Sequence[float], parts: Sequence[Self]) -> SpectralRep:
        # Iterates differ in their chemical potentials until they converge; the newest stands in.
        total = sum(w * part.weight for w, part in zip(weights, parts, strict=True))
        return attrs.evolve(parts[-1], weight=total)
