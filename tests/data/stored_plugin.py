"""The plugin of plugin-v1.h5: one subclass of each kind that a file can hold. Never change it."""

import enum

import attrs
import numpy as np

from specdse.framework import (
    Diagram,
    Field,
    Line,
    Model,
    SpectralRep,
    Statistics,
    Target,
    Truncation,
    Vertex,
)


class Side(enum.Enum):
    ABOVE = 1
    BELOW = -1


@attrs.frozen
class Level:
    energy: float
    side: Side
    position: float = attrs.field(init=False)

    def __attrs_post_init__(self):
        object.__setattr__(self, "position", self.side.value * self.energy)


@attrs.frozen
class Damping:
    rate: float

    def pole(self):
        return -1j * self.rate


@attrs.frozen
class Resonance(SpectralRep):
    """One part is named in the annotations, and the other is not."""

    level: Level
    dampings: tuple

    def pointwise(self, z, k):
        return 0.1 / (z - self.level.position - self.dampings[0].pole()) + 0 * k


@attrs.frozen
class Coloured(Field):
    colour: str = "red"


@attrs.frozen
class Pointlike(Model):
    mu: float
    g: float = 2.0
    temperature: float = 1.0

    @property
    def fields(self):
        return [Coloured(spin, Statistics.FERMION, 0.5, self.mu) for spin in ("up", "down")]

    @property
    def vertices(self):
        return [Vertex(("up", "down"), ("down", "up"), self.g)]

    def vacuum(self, names):
        return self.bare(names[0]) if len(names) == 1 else None


@attrs.frozen
class Filling(Target):
    density: float

    def guess(self, near):
        return np.zeros(1)

    def model(self, parameters):
        return Pointlike(float(parameters[0]))

    def step(self, parameters, densities, softness):
        return np.log([self.density / densities["up"]])


@attrs.frozen
class Damped(Truncation):
    energy: float = 3.0

    def diagrams(self, model):
        return [
            Diagram(f"{spin} Hartree", [Line(other, 0, 0)], external=spin, leaves=0)
            for spin, other in (("up", "down"), ("down", "up"))
        ]

    def self_energy(self, field, sweep):
        resonance = Resonance(Level(self.energy, Side.ABOVE), (Damping(2.0),))
        return Truncation.self_energy(self, field, sweep) + resonance
