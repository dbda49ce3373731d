"""The response of an rf probe of finite resolution."""

import math
from collections.abc import Callable

import numpy as np

from specdse.framework.core.arrays import Real

_PULSE = 2 * 1.3915573782515103  # (sin x / x)^2 is one half at x = 1.39...
_GAUSSIAN = 2 * math.sqrt(math.log(2))
# In units of the line's width: across a narrower cell a slope is lost in rounding, and harmless.
_NARROW = 1e-3
_BLOCK = 256  # frequencies at a time, which bounds the memory


def _pulse(x: Real) -> tuple[Real, Real]:
    from scipy.special import sici

    phase = np.maximum(_PULSE * abs(x), np.finfo(float).tiny)
    sine, cosine = sici(2 * phase)
    area = np.sign(x) * (sine - np.sin(phase) ** 2 / phase) / math.pi
    return area, (np.log(phase) - cosine) / (2 * math.pi * _PULSE)


def _gaussian(x: Real) -> tuple[Real, Real]:
    from scipy.special import erf

    scaled = _GAUSSIAN * x
    return erf(scaled) / 2, -np.exp(-(scaled**2)) / (2 * _GAUSSIAN * math.sqrt(math.pi))


def _lorentzian(x: Real) -> tuple[Real, Real]:
    return np.arctan(2 * x) / math.pi, np.log1p(4 * x**2) / (4 * math.pi)


# Antiderivatives of L(x) and of x L(x), for each normalised line L of unit full width.
LINESHAPES: dict[str, Callable[[Real], tuple[Real, Real]]] = {
    "pulse": _pulse,
    "gaussian": _gaussian,
    "lorentzian": _lorentzian,
}


def convolved(nodes: Real, values: Real, omega: Real, width: float, lineshape: str) -> Real:
    """Piecewise linear functions, with `values` on [function, node], folded with the line."""
    steps = np.diff(nodes) / width
    means = (values[:, 1:] + values[:, :-1]) / 2
    slopes = np.diff(values) / np.maximum(steps, _NARROW) * (steps > _NARROW)
    parts = []
    for block in np.array_split(omega, 1 + len(omega) // _BLOCK):
        x = (nodes[:, None] - block) / width
        area, moment = (np.diff(part, axis=0) for part in LINESHAPES[lineshape](x))
        parts.append(means @ area + slopes @ (moment - area * (x[1:] + x[:-1]) / 2))
    return np.concatenate(parts, axis=1)
