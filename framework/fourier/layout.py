"""How a state and a stage fix the energy bands. docs/method.md derives the rules."""

import math

import attrs
import numpy as np

from specdse.framework.model import Model

RATIO = 4  # of the energies of neighbouring bands


@attrs.frozen
class Resolution:
    """What a stage asks of the bands. Energies are in units of T and times in units of 1 / T."""

    sharpness: float  # a filter's edge over its width; filter errors fall as exp(-sharpness^2)
    memory: float  # how long band 0 follows a product; it sets the real-axis resolution
    bands: int
    expected_error: float  # relative, of densities and on the imaginary axis
    width: float = 5.0  # of band 0's filter


@attrs.frozen
class Layout:
    """The scales of one state, and the resolution at which to cover them."""

    resolution: Resolution
    temperature: float
    depth: float  # every Fermi sea and every threshold lies within this distance of zero
    dilution: float  # the highest threshold: occupations are as small as exp(-dilution / T)
    lightest: float
    heaviest: float

    @classmethod
    def of(cls, model: Model, resolution: Resolution) -> "Layout":
        """The layout that covers every propagating field of `model`."""
        fields = [field for field in model.fields if model.vacuum([field.name]) is not None]
        fields = fields or list(model.fields)
        sea = max((field.mu for field in fields if field.kinetic), default=0.0)
        dilution = max(_threshold(model, field.name) for field in fields)
        masses = [field.mass for field in fields]
        return cls(
            resolution, model.temperature, max(sea, dilution), dilution, min(masses), max(masses)
        )

    @property
    def count(self) -> int:
        """The number of bands. The top one stays as far above a deep sea as above T."""
        return self.resolution.bands + round(math.log(1 + self.depth / self.edge(0, 0), RATIO))

    def width(self, index: int) -> float:
        """The width of the filter that closes band `index` from above."""
        return float(self.resolution.width * self.temperature * RATIO**index)

    def edge(self, index: int, depth: float | None = None) -> float:
        """The energy at which that filter has fallen to one half."""
        start = self.depth if depth is None else depth
        return start + self.resolution.sharpness * self.width(index)

    @property
    def cutoff(self) -> float:
        """Where the vacuum tails take over: low enough that the bands are complete there."""
        return self.edge(self.count - 1) / RATIO


def _threshold(model: Model, name: str) -> float:
    """The lowest positive energy at which the field has weight in the vacuum, or zero."""
    field, vacuum = model.field(name), model.vacuum([name])
    if vacuum is None or field.mu >= 0:
        return 0.0
    omega = np.linspace(0, -field.mu, 64)
    value = vacuum(omega, 0.0)
    # Below its spectrum a propagator is real and positive.
    reached = (value.real <= 0) | (value.imag > 0)
    return float(omega[reached.argmax()] if reached.any() else omega[-1])
