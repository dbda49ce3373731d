"""A new truncation: the T-matrix with one dressed and one bare line in the pair bubble."""

from specdse.framework import Diagram, Line, Solver, Truncation
from specdse.models import FermiGas
from specdse.observables import contact, density


class GG0(Truncation):
    """Pi = G G_0, averaged over which spin is dressed, and Sigma = Gamma G_0."""

    name = "gg0"

    def diagrams(self, model):
        diagrams = []
        for spin, other in (("up", "down"), ("down", "up")):
            bubble = [Line(spin, 0, 1), Line(other, 0, 1, dressed=False)]
            exchange = [Line("pair", 0, 1), Line(other, 1, 0, dressed=False)]
            diagrams.append(Diagram(f"bubble with {spin} dressed", bubble, external="pair"))
            diagrams.append(Diagram(f"{spin} self-energy", exchange, external=spin))
        return diagrams

    def self_energy(self, field, sweep):
        total = super().self_energy(field, sweep)
        return 0.5 * total if field == "pair" else total


if __name__ == "__main__":
    solution = Solver(accuracy="draft").solve(FermiGas(mu=0.0), GG0())
    print(f"n = {density(solution)!r}, C = {contact(solution)!r}")
