"""The self-consistent T-matrix: the truncation of Dizer, Horak and Pawlowski."""

from collections.abc import Sequence

from specdse.framework import Diagram, Line, Model, Truncation


class TMatrix(Truncation):
    """The self-consistent T-matrix: Pi = G_up G_down and Sigma = Gamma G, all lines dressed."""

    name = "t-matrix"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        return (
            Diagram("pair bubble", [Line("up", 0, 1), Line("down", 0, 1)], external="pair"),
            Diagram("up self-energy", [Line("pair", 0, 1), Line("down", 1, 0)], external="up"),
            Diagram("down self-energy", [Line("pair", 0, 1), Line("up", 1, 0)], external="down"),
        )
