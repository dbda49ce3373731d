"""A conserving truncation: the T-matrix from the one vacuum graph of its functional."""

from specdse.framework import ConservingTruncation, Diagram, Line, Solver
from specdse.models import FermiGas
from specdse.observables import density


class Ladder(ConservingTruncation):
    """A pair that splits into two atoms, which bind again."""

    def functional(self, model):
        return [Diagram("ladder", [Line("pair", 1, 0), Line("up", 0, 1), Line("down", 0, 1)])]


if __name__ == "__main__":
    solution = Solver(accuracy="draft").solve(FermiGas(mu=0.13), Ladder())
    print(f"n = {density(solution)!r}")
