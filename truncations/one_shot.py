"""The T-matrix without self-consistency."""

from collections.abc import Sequence

from specdse.framework import Diagram, Line, Model, Truncation


class OneShot(Truncation):
    """The T-matrix diagrams with bare fermion lines, and G from Dyson's equation."""

    name = "one-shot"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        def bare(spin: str, source: int, target: int) -> Line:
            return Line(spin, source, target, dressed=False)

        return (
            Diagram("pair bubble", [bare("up", 0, 1), bare("down", 0, 1)], external="pair"),
            Diagram("up self-energy", [Line("pair", 0, 1), bare("down", 1, 0)], external="up"),
            Diagram("down self-energy", [Line("pair", 0, 1), bare("up", 1, 0)], external="down"),
        )
