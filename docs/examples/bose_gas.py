"""A gas of identical bosons above T_c, given by its density."""

import math

import attrs

from specdse.framework import (
    DressedPropagator,
    Field,
    Model,
    Solver,
    Statistics,
    VacuumBubble,
    Vertex,
)
from specdse.models import AtDensities
from specdse.observables import contact
from specdse.truncations import TMatrix


@attrs.frozen(kw_only=True)
class BoseGas(Model):
    """Atoms of mass 1/2. Their loop closes in two ways, which the coupling makes up for."""

    mu: float
    inverse_a: float = 0.0
    temperature: float = 1.0

    @property
    def fields(self):
        dimer = Field(
            "dimer", Statistics.BOSON, 1.0, 2 * self.mu, 0, -self.inverse_a / (8 * math.pi)
        )
        return [Field("atom", Statistics.BOSON, 0.5, self.mu), dimer]

    @property
    def vertices(self):
        bind = Vertex(["dimer"], ["atom", "atom"], -math.sqrt(0.5))
        return [bind, bind.conjugate()]

    def vacuum(self, names):
        loop = VacuumBubble(self.field("atom"), self.field("atom"))
        match list(names):
            case ["atom"]:
                return self.bare("atom")
            case ["dimer"]:
                return DressedPropagator(self.field("dimer"), self.temperature, loop)
            case ["atom", "atom"]:
                return loop
        return None


if __name__ == "__main__":
    state = AtDensities(BoseGas(mu=-2.0, inverse_a=-3.0), {"atom": 0.01})
    solution = Solver(accuracy="draft").solve(state, TMatrix())
    print(f"mu = {solution.estimate(lambda s: s.model.mu)!r}, C = {contact(solution)!r}")
