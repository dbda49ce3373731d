"""A propagator's greater and lesser functions in space and time, band by band."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...core.arrays import Complex, Real
from ...core.fields import Statistics
from ...core.mesh import CachedMesh
from ...core.propagator import BarePropagator, Propagator
from ...core.spectral import SpectralRep, evaluate
from .band import Band
from .layout import RATIO


@attrs.frozen
class Layer:
    """A function on one band's [r, t] grid: the band's own part, the lower bands', and both."""

    own: Complex
    lower: Complex | None
    total: Complex

    def conj(self) -> "Layer":
        """The same line, run backwards."""
        lower = None if self.lower is None else self.lower.conj()
        return Layer(self.own.conj(), lower, self.total.conj())


@attrs.frozen
class SpaceTimeLine:
    """The transforms of rho (1 -+ n) and of rho n, one layer for each band."""

    greater: tuple[Layer, ...]
    lesser: tuple[Layer, ...]

    @property
    def density(self) -> float:
        """The lesser function at the origin, with the bands above the top one."""
        # n(k) = C / k^4 + D / k^6 puts shares into successive bands that are two geometric series.
        # They are fitted to two bands and summed to infinity. The top band is not one of the two,
        # since its share depends on the self-energy at still higher energies.
        ratios = np.array([RATIO**-0.5, RATIO**-1.5])
        shares = [layer.own[0, 0].real for layer in self.lesser[:-1]]
        last = np.linalg.solve([1 / ratios, np.ones(2)], shares[-2:])
        return float(sum(shares) + last @ (ratios / (1 - ratios)))


class LineMaker:
    """Takes propagators to space and time on a fixed set of bands."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands = bands
        # Band 0 also needs the Bose pole at z = 0, and the others their negative side.
        self._meshes = [
            CachedMesh(np.r_[band.contour, band.holes if band.index else 0], band.k)
            for band in bands
        ]

    def __call__(self, propagator: Propagator) -> SpaceTimeLine:
        """The thermal line of `propagator`."""
        greater, lesser = zip(
            *(self._own_parts(band, propagator) for band in self.bands), strict=True
        )
        return SpaceTimeLine(self._layers(greater, 1), self._layers(lesser, -1))

    def hole_energy(self, line: SpaceTimeLine, mass: float) -> float:
        """The mean of omega - k^2 / (2 mass) over the thermal part of the lesser function."""
        band, values = self.bands[0], line.lesser[0].own
        density = values[0, 0].real
        frequency = -np.angle(values[0, 1]) / band.dt
        momentum_squared = 6 * (1 - values[1, 0].real / density) / band.dr**2
        return float(frequency - momentum_squared / (2 * mass))

    def in_vacuum(self, vacuum: SpectralRep) -> tuple[Layer, ...]:
        """The greater function of a line with no occupation."""
        parts = []
        for band in self.bands:
            # With no occupation to end band 0's contour, a filter must.
            passband = band.passband * (1 if band.index else band.hole_passband)
            parts.append(band.from_contour(vacuum.mesh(band.contour, band.k) * passband))
        return self._layers(parts, 1)

    def _own_parts(self, band: Band, propagator: Propagator) -> tuple[Complex, Complex]:
        mesh, field = self._meshes[band.index], propagator.field
        inverse = evaluate(propagator.self_energy, mesh)
        inverse *= field.self_energy_sign
        inverse += field.bare_inverse(mesh.z, band.k[:, None])
        count = len(band.contour)
        values, on_axis = 1 / inverse[:, :count], inverse[:, count:]
        # A real constant adds errors but no spectral weight, and at weak coupling it is nearly all
        # of an auxiliary field's propagator.
        constant = values[:, :1].real.copy()
        values -= constant
        if band.index == 0:
            return _thermal_parts(band, propagator, values, (1 / on_axis.real - constant)[:, 0])
        greater = band.from_contour(values * band.passband)
        if isinstance(propagator, BarePropagator):
            return greater, np.zeros_like(greater)
        # The occupation is tiny here and the momentum volume huge, so it needs relative accuracy.
        # G< = |G|^2 X< has that, and rho n from the contour would not.
        loop = propagator.self_energy.occupied_on_mesh(mesh, propagator.occupation)
        loop = loop * (-field.self_energy_sign * band.hole_passband)
        return greater, band.from_holes(loop / (on_axis.real**2 + on_axis.imag**2))

    def _layers(self, parts: Sequence[Complex], sign: int) -> tuple[Layer, ...]:
        layers = [Layer(parts[0], None, parts[0])]
        for band, own in zip(self.bands[1:], parts[1:], strict=True):
            lower = band.lift(layers[-1].total, sign)
            layers.append(Layer(own, lower, own + lower))
        return tuple(layers)


def _thermal_parts(
    band: Band, propagator: Propagator, values: Complex, static: Real
) -> tuple[Complex, Complex]:
    """Band 0's greater and lesser parts, from G on the contour and at z = 0."""
    statistics, temperature = propagator.field.statistics, propagator.temperature
    occupation = statistics.occupation(band.contour / temperature)
    greater = band.from_contour(values * (band.passband + statistics.value * occupation))
    lesser = band.from_contour(values * (band.hole_passband * occupation))
    if statistics is Statistics.BOSON:
        # The Bose pole lies between the contour and its mirror image; tanh adds its aliases.
        pole = band.from_static(temperature * static) * np.tanh(band.eta * band.period / 2)
        greater += pole
        lesser += pole * band.lowpass(np.zeros(1), 0)
    return greater, lesser
