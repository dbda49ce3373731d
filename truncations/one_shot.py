"""The T-matrix without self-consistency."""

from collections.abc import Sequence

from specdse.framework import Diagram, Model, Truncation

from .t_matrix import ladder_diagrams


class OneShot(Truncation):
    """The T-matrix diagrams with bare atomic lines, and G from Dyson's equation."""

    name = "one-shot"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        return tuple(ladder_diagrams(model, dressed_atoms=False))
