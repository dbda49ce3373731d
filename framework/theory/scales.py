"""The energies, masses and momenta that are typical of a state. Every grid is sized by them."""

import math

import attrs

from ..core.fields import Field
from .model import Model
from .pairing import pairings


@attrs.frozen
class Scales:
    """The temperature, and the range of mu and of mass among the fields that propagate."""

    temperature: float
    sea: float  # the depth of the deepest Fermi sea, or zero
    farthest_mu: float  # the largest |mu|
    lightest: float
    heaviest: float

    @classmethod
    def of(cls, model: Model) -> "Scales":
        """The scales of `model`."""
        fields = [field for field in model.fields if field.kinetic] or model.fields
        scales = cls.of_fields(model.temperature, *fields)
        # Pairing spreads the atoms over a further Delta.
        order = max((pairing.order for pairing in pairings(model).values()), default=0)
        return attrs.evolve(scales, sea=scales.sea + order)

    @classmethod
    def of_fields(cls, temperature: float, *fields: Field) -> "Scales":
        """The scales of a gas of `fields` alone."""
        masses, mus = [field.mass for field in fields], [field.mu for field in fields]
        return cls(temperature, max(0, *mus), max(map(abs, mus)), min(masses), max(masses))

    @property
    def energy(self) -> float:
        """The kinetic energy of a typical particle: the temperature, or the Fermi energy."""
        return self.temperature + self.sea

    @property
    def span(self) -> float:
        """Every Fermi sea and every threshold lies within twice this distance of zero."""
        return self.temperature + self.farthest_mu

    def momentum(self, mass: float) -> float:
        """The thermal or Fermi momentum of a particle of this mass."""
        return math.sqrt(2 * mass * self.energy)
