"""The mean-field theory of Bardeen, Cooper and Schrieffer."""

from collections.abc import Sequence

from specdse.framework import Diagram, Model, Truncation, channels

from .t_matrix import TMatrix


class MeanField(Truncation):
    """BCS theory: atoms feel only the condensate, and the pair bubble gives the gap equation."""

    name = "mean-field"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        pairs = {channel.molecule.name for channel in channels(model)}
        return [diagram for diagram in TMatrix().diagrams(model) if diagram.external in pairs]

    def dressed_fields(self, model: Model) -> Sequence[str]:
        return TMatrix().dressed_fields(model)
