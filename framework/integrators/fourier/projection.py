"""A table evaluated on a mesh, through a few Chebyshev nodes where it is smooth on that mesh."""

import numpy as np

from ...core.arrays import Array, Complex, Real
from .tables import Table

# Interpolating pays only if it leaves at most this share of the points.
_WORTHWHILE = 0.7
# Interpolation from the real axis magnifies rounding by exp(Im z * support).
_LARGEST_GROWTH = 4.0


def _degree(phase: float) -> int:
    """The degree of a polynomial that interpolates exp(i phase x) on [-1, 1] to rounding."""
    return int(phase + 10 * phase ** (1 / 3)) + 5


def _interpolation(x: Array, count: int) -> tuple[Real, Array]:
    """Chebyshev nodes in [-1, 1], and the barycentric matrix [x, node] that interpolates them."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    distance = x[:, None] - np.cos(angles)
    matrix = (-1) ** np.arange(count) * np.sin(angles) / np.where(distance, distance, 1e-200)
    return np.cos(angles), matrix / matrix.sum(axis=1, keepdims=True)


def momentum_factors(table: Table, k: Real) -> list[Real]:
    """Matrices whose product is `table.to_momenta(k)`."""
    largest = k.max(initial=0)
    # The table is even in k, so it is a polynomial of half the degree in k^2.
    count = _degree(largest * len(table.values) * table.r_step) // 2 + 2
    if count > _WORTHWHILE * k.size or not largest:
        return [table.to_momenta(k)]
    nodes, expand = _interpolation(2 * (k / largest) ** 2 - 1, count)
    return [expand, table.to_momenta(largest * np.sqrt((nodes + 1) / 2))]


def frequency_nodes(table: Table, z: Complex) -> tuple[Complex, Complex | None]:
    """Where to evaluate a table's Cauchy transform, and the matrix [node, z] from there to z."""
    centre, reach = (z.real.max() + z.real.min()) / 2, np.ptp(z.real) / 2
    count = _degree(reach * table.support / 2)
    smooth = z.imag.max() < min(_LARGEST_GROWTH / table.support, reach / 4)
    if count > _WORTHWHILE * z.size / 2 or not smooth:
        return z, None
    nodes, expand = _interpolation((z - centre) / reach, count)
    omega = centre + reach * nodes
    # The transform holds times from 0 to the support; turning it centres them on zero.
    turn = np.outer(np.exp(-0.5j * table.support * omega), np.exp(0.5j * table.support * z))
    return omega + 0j, expand.T * turn
