"""A new model: a narrow Feshbach resonance, whose closed-channel molecule has a dispersion."""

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
from specdse.truncations import TMatrix


@attrs.frozen(kw_only=True)
class NarrowResonance(Model):
    """Two atoms of mass 1/2 scatter with k cot(delta) = -1/a - r_star k^2."""

    name = "narrow-resonance"

    mu: float
    r_star: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))
    inverse_a: float = 0.0
    temperature: float = 1.0

    @property
    def h_squared(self):
        return 16 * math.pi / self.r_star

    @property
    def fields(self):
        detuning = -self.h_squared * self.inverse_a / (8 * math.pi)
        return [
            Field("up", Statistics.FERMION, mass=0.5, mu=self.mu),
            Field("down", Statistics.FERMION, mass=0.5, mu=self.mu),
            Field("pair", Statistics.BOSON, mass=1.0, mu=2 * self.mu, kinetic=1, detuning=detuning),
        ]

    @property
    def vertices(self):
        bind = Vertex(["pair"], ["up", "down"], coupling=-math.sqrt(self.h_squared))
        return [bind, bind.conjugate()]

    def vacuum(self, names):
        loop = VacuumBubble(self.field("up"), self.field("down"))
        match sorted(names):
            case ["up" | "down" as spin]:
                return self.bare(spin)
            case ["pair"]:
                pair = self.field("pair")
                return DressedPropagator(pair, self.temperature, self.h_squared * loop)
            case ["down", "up"]:
                return loop
        return None


if __name__ == "__main__":
    solution = Solver(accuracy="draft").solve(NarrowResonance(mu=-0.5), TMatrix())
    atoms = solution.estimate(lambda s: s.densities["up"] + s.densities["down"])
    molecules = solution.estimate(lambda s: s.densities["pair"])
    print(f"atoms: {atoms!r}, closed-channel molecules: {molecules!r}")
