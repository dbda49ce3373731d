"""How a truncation combines its diagrams, found by running its formula on placeholders."""

from collections.abc import Sequence
from typing import NoReturn

import attrs

from ..core.arrays import Complex, Real
from ..core.errors import InputError
from ..core.spectral import ConstantRep, SpectralRep, terms
from .diagram import Diagram
from .model import Model
from .truncation import Sweep, Truncation
from .units import unscaled

WeightedDiagrams = Sequence[tuple[float, Diagram]]


@attrs.frozen
class Recipe:
    """A self-energy as weighted diagrams, plus the `rest` of its terms."""

    diagrams: WeightedDiagrams
    rest: Sequence[tuple[float, SpectralRep]]

    @classmethod
    def of(cls, truncation: Truncation, field: str, sweep: Sweep) -> "Recipe":
        """The recipe for `field`. `sweep` supplies what the formula needs beside its diagrams."""
        parts = terms(truncation.self_energy(field, _Rehearsal(field, sweep)))
        return cls(
            [(weight, part.diagram) for weight, part in parts if isinstance(part, _Placeholder)],
            [(weight, part) for weight, part in parts if not isinstance(part, _Placeholder)],
        )


def weighted_diagrams(truncation: Truncation, model: Model) -> WeightedDiagrams | None:
    """All self-energies as one weighted list of diagrams, or None if they hold anything else."""
    model = unscaled(model)
    try:
        names = truncation.dressed_fields(model)
        recipes = [Recipe.of(truncation, name, _NoIterate(model)) for name in names]
    except InputError:
        return None
    if any(part != ConstantRep(0) for recipe in recipes for _, part in recipe.rest):
        return None
    return [term for recipe in recipes for term in recipe.diagrams]


@attrs.frozen(eq=False)
class _Placeholder(SpectralRep):
    diagram: Diagram

    def pointwise(self, z: Complex, k: Real) -> Complex:
        raise InputError(f"the truncation is not linear in {self.diagram.name!r}")


@attrs.frozen
class _Rehearsal:
    """A sweep that gives placeholders for the diagrams of `field`."""

    field: str
    sweep: Sweep

    @property
    def model(self) -> Model:
        return self.sweep.model

    def integrate(self, diagram: Diagram) -> SpectralRep:
        own = diagram.external == self.field
        return _Placeholder(diagram) if own else self.sweep.integrate(diagram)

    def density(self, field: str) -> float:
        return self.sweep.density(field)


@attrs.frozen
class _NoIterate:
    model: Model

    def integrate(self, diagram: Diagram) -> NoReturn:
        raise InputError(f"the self-energy depends on the value of {diagram.name!r}")

    def density(self, field: str) -> NoReturn:
        raise InputError(f"the self-energy depends on the density of {field!r}")
