"""The response of an rf probe of finite resolution."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from specdse.framework import InputError
from specdse.framework.core.arrays import Real

_PULSE = 2 * 1.3915573782515103  # (sin x / x)^2 is one half at x = 1.39...
_GAUSSIAN = 2 * math.sqrt(math.log(2))
# In units of the line's width: across a narrower cell a slope is lost in rounding, and harmless.
_NARROW = 1e-3
_BLACKMAN_REACH = 60  # in units of 1 / duration; beyond lies 1e-11 of that pulse's line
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


@cache
def _blackman_table() -> tuple[float, Any, Any]:
    """The full width times the duration, and the two antiderivatives over u = omega t / 2 pi."""
    from scipy.interpolate import CubicSpline

    u = np.linspace(-_BLACKMAN_REACH, _BLACKMAN_REACH, 12001)
    # The envelope is 0.42 + 0.5 cos(2 pi s) + 0.08 cos(4 pi s), for s from -1/2 to 1/2.
    power = sum(c * np.sinc(u - n) for n, c in enumerate((0.04, 0.25, 0.42, 0.25, 0.04), -2)) ** 2
    line = CubicSpline(u, power)
    total, width = line.integrate(u[0], u[-1]), np.ptp(line.solve(line(0) / 2, extrapolate=False))
    area, moment = (CubicSpline(u, f / total).antiderivative() for f in (power, u * power))
    return 2 * math.pi * float(width), area, moment


def _blackman(x: Real) -> tuple[Real, Real]:
    product, area, moment = _blackman_table()
    width = product / (2 * math.pi)
    u = np.clip(x * width, -_BLACKMAN_REACH, _BLACKMAN_REACH)
    return area(u) - 0.5, moment(u) / width


def fourier_width(lineshape: str, duration: float) -> float:
    """The full width of the line of a pulse that lasts `duration`, with hbar = 1."""
    if lineshape not in ("pulse", "square", "blackman"):
        raise InputError(f"a duration needs a square or a blackman pulse, not {lineshape}")
    return (_blackman_table()[0] if lineshape == "blackman" else 2 * _PULSE) / duration


# Antiderivatives of L(x) and of x L(x), for each normalised line L of unit full width.
LINESHAPES: dict[str, Callable[[Real], tuple[Real, Real]]] = {
    "pulse": _pulse,
    "square": _pulse,
    "blackman": _blackman,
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
