"""Feynman graphs."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs

from specdse.framework.errors import InputError
from specdse.framework.symbolic import rules, validation
from specdse.framework.symbolic.graph import Graph

if TYPE_CHECKING:
    from specdse.framework.model import Model
    from specdse.framework.symbolic.kernel import Kernel


def _vertex_number(_: object, attribute: attrs.Attribute[Any], value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{attribute.name} must be the number of a vertex, not {value!r}")


def _field_name(_: object, attribute: attrs.Attribute[Any], value: object) -> None:
    if not isinstance(value, str):
        raise InputError(f"{attribute.name} must be the name of a field, not {value!r}")


@attrs.frozen
class Line:
    """A particle of `field` that is created at vertex `source` and annihilated at `target`."""

    field: str = attrs.field(validator=_field_name)
    source: int = attrs.field(validator=_vertex_number)
    target: int = attrs.field(validator=_vertex_number)
    dressed: bool = True


def _lines(lines: Iterable[Line]) -> tuple[Line, ...]:
    given = tuple(lines) if isinstance(lines, Iterable) else ()
    if not given or not all(isinstance(line, Line) for line in given):
        raise InputError(f"a diagram needs a sequence of one or more Line objects, not {lines!r}")
    return given


@attrs.frozen
class Diagram:
    """A graph of lines between numbered vertices; the model supplies each vertex from its legs.

    A particle of the field `external` comes in at vertex `enters` and goes out at `leaves`.
    With no `external` the graph is a vacuum diagram. Its value is `prefactor` times the integral,
    over loop momenta and line energies, of the lines' spectral functions times `kernel`.
    """

    name: str
    lines: tuple[Line, ...] = attrs.field(converter=_lines)
    external: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(_field_name)
    )
    enters: int = attrs.field(default=0, validator=_vertex_number)
    leaves: int = attrs.field(default=1, validator=_vertex_number)

    def validate(self, model: Model) -> None:
        """Refuse a graph that `model` cannot have, naming the line or vertex."""
        validation.validate(self, model)

    def prefactor(self, model: Model) -> float:
        """Couplings, fermion sign and symmetry factor, for Sigma or Pi with the paper's signs.

        For a vacuum diagram, the factor is that of the grand potential per volume.
        """
        self.validate(model)
        return rules.prefactor(self, model)

    def graph(self, model: Model) -> Graph:
        """The topology and statistics, from which frequencies and momenta are routed."""
        self.validate(model)
        return Graph(
            tuple((line.source, line.target) for line in self.lines),
            tuple(model.field(line.field).statistics for line in self.lines),
            None if self.external is None else (self.enters, self.leaves),
        )

    def kernel(self, model: Model) -> Kernel:
        """The Matsubara sum of the product of 1 / (lambda_i - i omega_i), in closed form."""
        # sympy is slow to import, and reading a stored solution does not need it.
        from specdse.framework.symbolic.kernel import derive

        return derive(self.graph(model))
