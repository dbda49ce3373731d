"""One line of a Feynman graph."""

from typing import Any

import attrs

from ..core.errors import InputError
from ..core.numbers import plain_number


def _check_vertex(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int):
        raise InputError(f"{attribute.name} must be the number of a vertex, not {value!r}")


def vertex_number(default: Any = attrs.NOTHING) -> Any:
    """An attrs field for the number of a vertex."""
    return attrs.field(default=default, converter=plain_number, validator=_check_vertex)


def check_field_name(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
    """An attrs validator for the name of a field."""
    if not isinstance(value, str):
        raise InputError(f"{attribute.name} must be the name of a field, not {value!r}")


def _check_anomalous(_: object, __: object, value: str | None) -> None:
    if value not in (None, "creates", "annihilates"):
        raise InputError(f"anomalous must be 'creates' or 'annihilates', not {value!r}")


@attrs.frozen
class Line:
    """A particle of `field` that is created at vertex `source` and annihilated at `target`.

    In a condensate a line can be `anomalous`, with the field's partner at one end. One that
    "creates" makes the field at `source` and its partner at `target`. One that "annihilates" takes
    away the partner at `source` and the field at `target`.
    """

    field: str = attrs.field(validator=check_field_name)
    source: int = vertex_number()
    target: int = vertex_number()
    dressed: bool = True
    anomalous: str | None = attrs.field(default=None, kw_only=True, validator=_check_anomalous)
