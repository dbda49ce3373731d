"""Feynman graphs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

if TYPE_CHECKING:
    from specdse.framework.model import Model


@attrs.frozen
class Line:
    """A particle of `field` that is created at vertex `source` and annihilated at `target`."""

    field: str
    source: int
    target: int
    dressed: bool = True


@attrs.frozen
class Diagram:
    """A graph of lines between numbered vertices; the model supplies each vertex from its legs.

    A particle of the field `external` comes in at vertex `enters` and goes out at `leaves`.
    With no `external` the graph is a vacuum diagram.
    """

    name: str
    lines: tuple[Line, ...] = attrs.field(converter=tuple)
    external: str | None = None
    enters: int = 0
    leaves: int = 1

    def prefactor(self, model: Model) -> float:
        """Couplings, fermion sign and symmetry factor, for Sigma or Pi with the paper's signs."""
        raise NotImplementedError
