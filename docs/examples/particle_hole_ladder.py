"""A line of one's own making: the particle-hole ladder of a weakly repulsive gas."""

import math

from specdse.framework import Diagram, Line, Solver, bubble, particle_hole
from specdse.models import FermiGas
from specdse.observables import density
from specdse.truncations import SecondOrder

FLIP, BUBBLE = particle_hole("up", "down"), bubble("up", "down")


class ParticleHoleLadder(SecondOrder):
    """Hartree and the sunset, plus the exchange of spin fluctuations from third order on."""

    def diagrams(self, model):
        up = Diagram("up ladder", [Line(FLIP, 0, 1), Line("down", 0, 1)], external="up")
        down = Diagram("down ladder", [Line(FLIP, 1, 0), Line("up", 0, 1)], external="down")
        return [*super().diagrams(model), BUBBLE, up, down]

    def propagator(self, field, sweep):
        g = 2 * math.pi / (sweep.model.reduced_mass * sweep.model.inverse_a)
        chi = sweep.integrate(BUBBLE)
        return g**2 * (chi / (1 - g * chi) - chi)


if __name__ == "__main__":
    solution = Solver(accuracy="draft").solve(FermiGas(mu=2.0, inverse_a=3.0), ParticleHoleLadder())
    print(f"n = {density(solution)!r}")
