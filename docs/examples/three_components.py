"""Three species of fermions, of which each two scatter with the same a."""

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
from specdse.observables import contact, density
from specdse.truncations import TMatrix

PAIRS = "ab", "ac", "bc"


@attrs.frozen(kw_only=True)
class ThreeComponents(Model):
    """The atoms a, b and c of mass 1/2, and a pair field for each two of them."""

    mu: float
    inverse_a: float = 0.0
    temperature: float = 1.0

    @property
    def fields(self):
        detuning = -self.inverse_a / (8 * math.pi)
        atoms = [Field(name, Statistics.FERMION, 0.5, self.mu) for name in "abc"]
        return atoms + [Field(n, Statistics.BOSON, 1.0, 2 * self.mu, 0, detuning) for n in PAIRS]

    @property
    def vertices(self):
        binds = [Vertex([pair], list(pair), -1.0) for pair in PAIRS]
        return binds + [bind.conjugate() for bind in binds]

    def vacuum(self, names):
        if len(names) == 2:
            return (
                VacuumBubble(*map(self.field, names)) if "".join(sorted(names)) in PAIRS else None
            )
        if names[0] in PAIRS:
            loop = self.vacuum(list(names[0]))
            return DressedPropagator(self.field(names[0]), self.temperature, loop)
        return self.bare(names[0])


if __name__ == "__main__":
    solution = Solver(accuracy="draft").solve(ThreeComponents(mu=-1.0), TMatrix())
    print(f"n = {density(solution)!r}, contact of a = {contact(solution, spin='a')!r}")
