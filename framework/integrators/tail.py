"""The ultraviolet tail of a diagram: the part of a vacuum function above a cutoff.

At high energy the particles of a diagram propagate as in the vacuum, and its holes only count their
density. An integrator therefore computes the share 1 - H(omega) of the spectral density, and takes
the share H(omega) = 1 / (1 + (cutoff / omega)^order) from the model's vacuum function V. As H is
rational, with poles p, the Kramers-Kronig integral of that part has the closed form

    H(z) V(z) + sum over p of p V(p) / (order (p - z)).

It tends to V at large z, which is how a divergent loop keeps its renormalisation.
"""

from collections.abc import Hashable, Sequence
from typing import Self

import attrs
import numpy as np

from ..core.arrays import Array, Complex, Real
from ..core.mesh import CachedMesh
from ..core.spectral import Occupation, SpectralRep
from .scattered import splined

SHARP = 16  # the order at which H is 2e-10 at a quarter of the cutoff
# Below this share the term H V is negligible, and above this many cutoffs H is one.
_NEGLIGIBLE_SHARE, _COMPLETE = 2e-15, 1e4
# A pole of H cancels between the two terms. This far off it, five digits survive either way.
_BESIDE_POLE = 3e-6
_SPLINE_STEP = 2e-3  # in units of the cutoff, on whose scale the tail varies far below it


def tail_share(z: Array, cutoff: Array | float, order: int = SHARP) -> Array:
    """H(z), for an order that is a power of two."""
    power = z / np.maximum(cutoff, abs(z) / _COMPLETE)
    for _ in range(order.bit_length() - 1):
        power = power * power
    return np.asarray(power / (1 + power))


@attrs.frozen
class TailRep(SpectralRep):
    """`weight` times the part of `vacuum`, a function of the fields `lines`, above the cutoff.

    The cutoff is `cutoff + growth * k^2`. A `mirrored` tail lies at negative frequency. A vacuum
    that is a single pole has no `continuum`, and so no tail; it serves only for `whole`.
    """

    weight: float = attrs.field(converter=float)
    vacuum: SpectralRep
    lines: tuple[str, ...]
    cutoff: float
    mirrored: bool
    order: int = SHARP
    growth: float = 0.0
    continuum: bool = True

    def moved(self, factor: float) -> "TailRep":
        """The tail that sets in `factor` times higher."""
        return attrs.evolve(self, cutoff=factor * self.cutoff, growth=factor * self.growth)

    def share(self, z: Array, k: Real | float) -> Array:
        """H(z) at the momentum k."""
        return tail_share(z, self.cutoff + self.growth * k**2, self.order)

    def density(self, omega: Real, k: Real | float) -> Real:
        """The spectral density, for unchecked arguments."""
        rho = self.vacuum.pointwise(self._argument(omega + 0j), np.asarray(k)).imag / np.pi
        return np.asarray(self.continuum * self.weight * self.share(omega, k) * rho)

    def whole(self, z: Complex, k: Real) -> Complex:
        """`weight` times all of the vacuum."""
        return self._finish(self.vacuum.pointwise(self._argument(z), k))

    def pointwise(self, z: Complex, k: Real) -> Complex:
        z, k = np.broadcast_arrays(z, k)
        if self.growth:
            return self._at_points(z, k)
        values, low = np.empty(z.shape, complex), abs(z) < self._onset
        steps = _SPLINE_STEP * self.cutoff, _SPLINE_STEP * self.cutoff**0.5
        values[low] = splined(self.mesh, self._at_points, z[low], k[low], steps, 3, self.order)
        values[~low] = self._at_points(z[~low], k[~low])
        return values

    def mesh(self, z: Complex, k: Real) -> Complex:
        if self.growth:
            return self.pointwise(z[None, :], k[:, None])
        # With the same poles at every momentum, their sum is a matrix product.
        z, factors = self._pole_factors(z, self._poles(np.zeros(1)))
        values = _real_on_axis(self._vacuum_at_poles(k).T @ factors, z)
        high = abs(z) > self._onset
        if high.any():
            values[:, high] += self.share(z[high], 0) * self.vacuum.mesh(z[high], k)
        return self._finish(self.continuum * values)

    def on_mesh(self, mesh: CachedMesh) -> Complex:
        # From sweep to sweep only the weight changes, unless a chemical potential moves.
        unit = attrs.evolve(self, weight=1)
        return self.weight * mesh.keep(self.basis, lambda: unit.mesh(mesh.z, mesh.k), self.vacuum)

    def occupied(self, omega: Real, k: Real, occupation: Occupation) -> Real:
        # The integrator keeps its whole lesser function, and no more of it is known.
        return np.zeros(np.broadcast_shapes(omega.shape, k.shape))

    def shift_response(self, shift: float) -> float:
        """The change far below the cutoff if the vacuum function is taken at z + `shift`."""
        poles = self._poles(np.zeros(()))
        return float((self.vacuum(poles + shift, 0.0) - self.vacuum(poles, 0.0)).real.mean())

    @property
    def band_limited(self) -> bool:
        return True

    @property
    def basis(self) -> Hashable:
        return TailRep, self.lines, self.cutoff, self.mirrored, self.order, self.growth

    @classmethod
    def blend(cls, weights: Sequence[float], parts: Sequence[Self]) -> Self:
        # Iterates differ in their chemical potentials until they converge; the newest stands in.
        total = sum(w * part.weight for w, part in zip(weights, parts, strict=True))
        return attrs.evolve(parts[-1], weight=total)

    @property
    def _onset(self) -> float:
        return float(self.cutoff * _NEGLIGIBLE_SHARE ** (1 / self.order))

    def _at_points(self, z: Complex, k: Real) -> Complex:
        if not self.continuum:
            return np.zeros(z.shape, complex)
        z, factors = self._pole_factors(z, self._poles(k))
        smooth = _real_on_axis((factors * self._vacuum_at_poles(k)).sum(axis=0), z)
        return self._finish(self.share(z, k) * self.vacuum.pointwise(z, k) + smooth)

    def _poles(self, k: Real) -> Complex:
        """The poles of H above the real axis, as [pole, *k.shape]."""
        angles = np.pi * np.arange(1, self.order, 2) / self.order
        return np.multiply.outer(np.exp(1j * angles), self.cutoff + self.growth * k**2)

    def _vacuum_at_poles(self, k: Real) -> Complex:
        upper = self.vacuum.pointwise(self._poles(k), k)
        return np.concatenate([upper, upper.conj()])

    def _pole_factors(self, z: Complex, upper: Complex) -> tuple[Complex, Complex]:
        """The argument of the vacuum function, and p / (order (p - z)) for each pole."""
        z, beside = self._argument(z), _BESIDE_POLE * abs(upper[0])
        z = np.where((abs(z - upper) < beside).any(axis=0), z + 2j * beside, z)
        poles = np.concatenate([upper, upper.conj()])
        return z, poles / (self.order * (poles - z))

    def _argument(self, z: Array) -> Complex:
        return -z.conj() + 0j if self.mirrored else z

    def _finish(self, values: Array) -> Complex:
        return np.asarray(-self.weight * values.conj() if self.mirrored else self.weight * values)


def _real_on_axis(pole_terms: Array, z: Complex) -> Array:
    """The poles come in conjugate pairs, so at real z their sum's imaginary part is rounding."""
    return np.where(z.imag == 0, pole_terms.real, pole_terms)
