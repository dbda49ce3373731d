"""Band-limited tables of a spectral density, and their exact Cauchy transforms."""

import attrs
import numpy as np
from numpy import pi

from ...core.arrays import Array, Complex, Real


def real_product(matrix: Real, values: Complex) -> Complex:
    """matrix @ values, at half the cost of a complex product."""
    return np.asarray(matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def sinc_matrix(rows: Real, columns: Real) -> Real:
    """sin(x) / x for every product x of a row and a column."""
    x = np.outer(rows, columns)
    return np.divide(np.sin(x), x, out=np.ones_like(x), where=x != 0)


@attrs.frozen
class Table:
    """rho(omega, r) at r = i * r_step and omega = (first + j) * omega_step, as `values[i, j]`.

    Between the samples it is their sinc series, which vanishes in time beyond `support`.
    """

    r_step: float
    omega_step: float
    first: int
    values: Real = attrs.field(eq=attrs.cmp_using(np.array_equal), hash=False, repr=False)

    @property
    def grid(self) -> tuple[float, float, int, tuple[int, ...]]:
        """Everything but the values."""
        return self.r_step, self.omega_step, self.first, self.values.shape

    @property
    def omega(self) -> Real:
        """The sampled frequencies."""
        return (self.first + np.arange(self.values.shape[1], dtype=float)) * self.omega_step

    @property
    def support(self) -> float:
        """The longest time that the table holds."""
        return pi / self.omega_step

    @property
    def k_limit(self) -> float:
        """The momentum beyond which the table holds nothing."""
        return pi / self.r_step

    def between(self, low: float, high: float) -> "Table":
        """The part of the table with low <= omega < high."""
        start, stop = np.searchsorted(self.omega, [low, high])
        return attrs.evolve(self, first=self.first + int(start), values=self.values[:, start:stop])

    def to_momenta(self, k: Real) -> Real:
        """The matrix [k, r] of the Fourier transform, for k below `k_limit`."""
        r = np.arange(len(self.values), dtype=float) * self.r_step
        return np.asarray(sinc_matrix(k, r) * (4 * pi * self.r_step * r**2))

    def to_density(self, omega: Real) -> Real:
        """The matrix [sample, omega] of the sinc series."""
        apart, odd, phase = self._offsets(omega)
        numerator, distance = np.where(odd, np.sin(phase), -np.sin(phase)), pi * apart - phase
        return np.divide(numerator, distance, out=np.ones(distance.shape), where=distance != 0)

    def to_cauchy(self, z: Complex) -> Complex:
        """The matrix [sample, z] of the integral of rho(l) / (l - z)."""
        apart, odd, phase = self._offsets(z)
        # 1 - exp(i (z - omega_j) support) takes two values, on even and on odd samples.
        turn = pi * np.expm1(1j * phase)
        numerator, distance = np.where(odd, 2 * pi + turn, -turn), pi * apart - phase
        limit = np.full(distance.shape, 1j * pi)
        return np.asarray(np.divide(numerator, distance, out=limit, where=distance != 0))

    def _offsets(self, z: Array) -> tuple[Array, Array, Array]:
        """Steps from the sample nearest to z, their parity, and the phase left over."""
        steps = z / self.omega_step
        nearest = np.rint(steps.real)
        index = self.first + np.arange(self.values.shape[1])[:, None]
        return index - nearest, (index % 2 == 1) ^ (nearest % 2 == 1), pi * (steps - nearest)
