"""Where the nodes lie: rows of momentum, and frequencies that follow the dispersion."""

import math

import attrs
import numpy as np

from ...core.arrays import Real
from ...theory.scales import Scales

# Far out a function is a power law, which needs only this share of the nodes per decade.
_FAR_DENSITY = 0.22
# In units of the energy at k: where nodes thin out. The vacuum tails set in below the upper one.
_FAR_BELOW, _FAR_ABOVE = 10, 100
_SHARE_BELOW = 0.56  # of the nodes; at large k two of the three clusters lie below the threshold
_SURVEY_POINTS = 1200  # on which the density of nodes is integrated


def momentum_rows(scales: Scales, step: float, reach: float, finest: float = 1) -> Real:
    """Momenta up to `reach` times the largest scale, evenly spaced in asinh(k / k_0).

    k_0 is `finest` times the smallest scale.
    """
    unit = finest * scales.momentum(scales.lightest)
    end = math.asinh(reach * math.sqrt(2 * scales.heaviest * scales.span) / unit)
    return unit * np.sinh(np.linspace(0, end, math.ceil(end / step) + 1))


@attrs.frozen
class Ridge:
    """A feature at the frequency `offset + curvature * k^2`."""

    offset: float
    curvature: float

    def __call__(self, k: Real | float) -> Real:
        return np.asarray(self.offset + self.curvature * k**2)


@attrs.frozen
class NodeLayout:
    """Frequency nodes that crowd at the Fermi level and on two ridges.

    The threshold keeps its place among the nodes at every k, so interpolation in k follows it.
    Its width is `sharpness` times the thermal one. The nodes reach `below` and `above` times the
    energy at k to either side of it.
    """

    scales: Scales
    threshold: Ridge
    mirror: Ridge
    sharpness: float
    below: float
    above: float

    def nodes(self, k: Real, places: Real) -> Real:
        """Nodes [k, place]. A place runs from -1 through 0, at the threshold, to 1."""
        lower = self._side(k, -places[places < 0], -self.below, _FAR_BELOW)
        upper = self._side(k, places[places >= 0], self.above, _FAR_ABOVE)
        return np.hstack([lower, upper])

    def _side(self, k: Real, shares: Real, reach: float, far: float) -> Real:
        k, temperature = k[:, None], self.scales.temperature
        kinetic = k**2 / (2 * self.scales.lightest)
        width, energy = np.sqrt(temperature * (temperature + kinetic)), self.scales.span + kinetic
        start, finest = self.threshold(k), self.sharpness * width
        stretch = np.arcsinh(reach * energy / finest) * np.linspace(0, 1, _SURVEY_POINTS)
        distance = finest * np.sinh(stretch)
        omega = start + distance
        clusters = (distance, finest), (omega, width), (omega - self.mirror(k), width)
        density = np.sqrt(np.sqrt(sum(1 / (x * x + w * w) ** 2 for x, w in clusters)))
        density *= _FAR_DENSITY + (1 - _FAR_DENSITY) / (1 + abs(distance) / (far * energy))
        counts = np.zeros(omega.shape)
        counts[:, 1:] = np.cumsum((density[:, 1:] + density[:, :-1]) * abs(np.diff(omega)), axis=1)
        return interpolate_rows(shares * counts[:, -1:], counts, omega)


def even_places(count: int) -> Real:
    """About `count` evenly spread places for `NodeLayout.nodes`."""
    below = round(_SHARE_BELOW * count)
    return np.append(np.arange(-below, 0) / below, np.linspace(0, 1, count - below))


def refined_places(places: Real, shapes: Real) -> Real:
    """As many places, a third of them moved to where the rows of `shapes` vary."""
    sizes = abs(shapes).max(axis=1, keepdims=True) + np.finfo(float).tiny
    variation = abs(np.diff(shapes / sizes)).mean(axis=0)
    variation = np.convolve(variation, np.hanning(len(places) // 8), "same")
    if not variation.any():
        return places
    counts = np.r_[0, np.cumsum(2 + variation / variation.mean())]
    at_threshold = np.interp(0, places, counts)
    below = round(at_threshold / counts[-1] * len(places))
    lower = np.linspace(0, at_threshold, below, endpoint=False)
    upper = np.linspace(at_threshold, counts[-1], len(places) - below)
    return np.asarray(np.interp(np.append(lower, upper), counts, places))


def interpolate_rows(at: Real, nodes: Real, values: Real) -> Real:
    """Linear interpolation, row by row."""
    return np.array([np.interp(*row) for row in zip(at, nodes, values, strict=True)])
