"""A solution in units of k_F and eps_F."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from specdse.framework import (
    DressedPropagator,
    Field,
    Model,
    Solution,
    SpectralRep,
    Statistics,
    Vertex,
)
from specdse.framework.arrays import Array, Complex, Real
from specdse.framework.spectral import Occupation
from specdse.observables import gas

# Powers of a momentum, with the coupling h of a boson to two fermions as a pure number.
_INVERSE_PROPAGATOR = {Statistics.FERMION: 2, Statistics.BOSON: 1}
_ACTION_DENSITY = 5


def in_fermi_units(solution: Solution, spin: str | None = None) -> Solution:
    """The same solution with k_F = eps_F = 1, so that every observable comes in those units.

    k_F is that of the total density. With `spin` it is the Fermi momentum of that spin alone, as
    is usual for the majority around a polaron.
    """
    return in_units(solution, lambda s: gas.fermi_momentum(s, spin))


def in_units(solution: Solution, momentum_unit: Callable[[Solution], float]) -> Solution:
    """The same solution with momenta counted in that unit, and energies in its square."""
    unit = momentum_unit(solution)
    model = RescaledModel(solution.model, unit)
    dressings: dict[int, SpectralRep] = {}
    propagators, densities = {}, {}
    for name, line in solution.propagators.items():
        power = _INVERSE_PROPAGATOR[line.field.statistics]
        rescaled = RescaledRep(line.self_energy, unit, power)
        dressing = dressings.setdefault(id(line.self_energy), rescaled)
        propagators[name] = DressedPropagator(model.field(name), model.temperature, dressing)
        densities[name] = solution.densities[name] / unit ** (_ACTION_DENSITY - power)
    # Each replica has its own k_F, which carries the density's error into every result.
    replicas = tuple(in_units(replica, momentum_unit) for replica in solution.replicas)
    return attrs.evolve(
        solution, model=model, propagators=propagators, densities=densities, replicas=replicas
    )


@attrs.frozen
class RescaledRep(SpectralRep):
    """A function with the dimension momentum^`power`, with momenta counted in `unit`."""

    original: SpectralRep
    unit: float
    power: int

    def pointwise(self, z: Complex, k: Real) -> Complex:
        return self._value(self.original.pointwise(z * self.unit**2, k * self.unit))

    def mesh(self, z: Complex, k: Real) -> Complex:
        return self._value(self.original.mesh(z * self.unit**2, k * self.unit))

    def noise(self, z: Complex, k: Real) -> Real:
        return self._value(self.original.noise(z * self.unit**2, k * self.unit))

    def occupied(self, omega: Real, k: Real, occupation: Occupation) -> Real:
        energy = self.unit**2
        values = self.original.occupied(
            omega * energy, k * self.unit, lambda x: occupation(x / energy)
        )
        return self._value(values)

    def _value(self, values: Array) -> Array:
        return np.asarray(values / self.unit**self.power)


@attrs.frozen
class RescaledModel(Model):
    """A model with momenta counted in `unit`, and energies in its square."""

    original: Model
    unit: float
    temperature: float = attrs.field(
        default=attrs.Factory(
            lambda self: self.original.temperature / self.unit**2, takes_self=True
        )
    )

    @property
    def fields(self) -> Sequence[Field]:
        return [
            attrs.evolve(
                field,
                mu=field.mu / self.unit**2,
                kinetic=field.kinetic * self.unit ** (2 - self._power(field.name)),
                detuning=field.detuning / self.unit ** self._power(field.name),
            )
            for field in self.original.fields
        ]

    @property
    def vertices(self) -> Sequence[Vertex]:
        def rescaled(vertex: Vertex) -> Vertex:
            legs = (*vertex.creates, *vertex.annihilates)
            power = _ACTION_DENSITY - sum(_ACTION_DENSITY - self._power(leg) for leg in legs) / 2
            return attrs.evolve(vertex, coupling=vertex.coupling / self.unit**power)

        return [rescaled(vertex) for vertex in self.original.vertices]

    def vacuum(self, names: Sequence[str]) -> SpectralRep | None:
        vacuum = self.original.vacuum(names)
        power = _ACTION_DENSITY * (len(names) - 1) - sum(map(self._power, names))
        return None if vacuum is None else RescaledRep(vacuum, self.unit, power)

    @property
    def label(self) -> str:
        return self.original.label

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**self.original.parameters, "momentum_unit": self.unit}

    def _power(self, name: str) -> int:
        return _INVERSE_PROPAGATOR[self.original.field(name).statistics]
