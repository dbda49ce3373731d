"""Checked numbers. A numpy scalar or a 0-d array counts as the Python number that it holds."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from .errors import InputError


def plain_number(value: Any) -> Any:
    """`value` as a Python number if it is one of numpy's, and otherwise unchanged."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value


def finite_number(value: Any, name: str, *, positive: bool = False) -> float:
    """`value`, or an error that calls it `name`."""
    number = plain_number(value)
    if (
        isinstance(number, bool)
        or not isinstance(number, numbers.Real)
        or not math.isfinite(number)
    ):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    if positive and number <= 0:
        raise InputError(f"{name} must be positive, not {number!r}")
    return float(number)


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    """`value`, or an error that calls it `name`."""
    number = plain_number(value)
    if isinstance(number, bool) or not isinstance(number, int) or not least <= number <= most:
        limit = "" if most == math.inf else f" to {most}"
        raise InputError(f"{name} must be a whole number from {least}{limit}, not {value!r:.60}")
    return number


def parameter(default: Any = attrs.NOTHING, *, positive: bool = False, **options: Any) -> Any:
    """An attrs field for a finite real number. It may also be None if that is its default."""

    def check(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
        if not (value is None and default is None):
            finite_number(value, attribute.name, positive=positive)

    return attrs.field(default=default, converter=plain_number, validator=check, **options)


def count(default: Any = attrs.NOTHING, *, least: int, most: float = math.inf) -> Any:
    """An attrs field for a whole number."""

    def check(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
        whole_number(value, attribute.name, least, most)

    return attrs.field(default=default, converter=plain_number, validator=check)
