"""Many scattered points (z, k), by splines through a mesh that resolves the function."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array, Complex, Real

Evaluate = Callable[[Complex, Real], Array]

_MARGIN = 10  # nodes beyond the points, over which the spline forgets the edge of the mesh
_FEW = 2000  # points for which no mesh is worth making
_LARGEST_MESH = 6e6


def splined(
    mesh: Evaluate,
    exact: Evaluate,
    z: Complex,
    k: Real,
    steps: tuple[float, float],
    order: int,
    advantage: float,
) -> Complex:
    """A function at the points (z[i], k[i]).

    `steps` in (omega, k) resolve it for a spline of this `order`. One `exact` point costs as much
    as `advantage` points of a `mesh`, and the cheaper way is taken. The function is even in k.
    """
    if z.size < _FEW or np.ptp(z.imag):
        return exact(z, k)
    coordinates = np.array([k / steps[1], z.real / steps[0]])
    first = np.floor(coordinates.min(axis=1)) - _MARGIN
    last = np.ceil(coordinates.max(axis=1)) + _MARGIN
    if np.prod(last - first) > min(advantage * z.size, _LARGEST_MESH):
        return exact(z, k)

    from scipy.ndimage import map_coordinates

    momenta, frequencies = (np.arange(a, b + 1) for a, b in zip(first, last, strict=True))
    values = mesh(frequencies * steps[0] + 1j * z.imag[0], abs(momenta) * steps[1])
    coordinates -= first[:, None]
    return np.asarray(map_coordinates(values, coordinates, order=order, mode="mirror"))
