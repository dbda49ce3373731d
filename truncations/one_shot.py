"""The T-matrix without self-consistency."""

from collections.abc import Sequence

import attrs

from specdse.framework import Diagram, Model, Truncation, channels

from .t_matrix import TMatrix


class OneShot(Truncation):
    """The T-matrix diagrams with bare atomic lines, and G from Dyson's equation."""

    name = "one-shot"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        molecules = {channel.molecule.name for channel in channels(model)}
        return [
            attrs.evolve(d, lines=[attrs.evolve(x, dressed=x.field in molecules) for x in d.lines])
            for d in TMatrix().diagrams(model)
        ]
