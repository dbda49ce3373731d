"""The smooth step from which every filter and window is made."""

import math

import numpy as np

from ...core.arrays import Array

# Importing scipy.special for its complex erfc would take a fifth of a draft solve.
_real_erfc = np.vectorize(math.erfc, otypes=[float])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def falling_step(z: Array) -> Array:
    """erfc(z) / 2, to rounding for |Im z| <= 1.5."""
    on_axis = _real_erfc(z.real) / 2
    if not np.iscomplexobj(z):
        return np.asarray(on_axis)
    path = z.real[..., None] + 0.5j * z.imag[..., None] * (_NODES + 1)
    return np.asarray(on_axis - 0.5j * z.imag * (np.exp(-(path**2)) @ _WEIGHTS) / math.sqrt(np.pi))
