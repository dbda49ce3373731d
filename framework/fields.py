"""Fields and vertices: the plain data from which a model is declared."""

import enum
import math
import numbers
from typing import Any

import attrs
import numpy as np

from specdse.framework.arrays import Array
from specdse.framework.errors import InputError


def finite(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
    """An attrs validator for a finite real number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{attribute.name} must be a finite number, not {value!r}")


def positive(instance: object, attribute: "attrs.Attribute[Any]", value: float) -> None:
    """An attrs validator for a finite number above zero."""
    finite(instance, attribute, value)
    if value <= 0:
        raise InputError(f"{attribute.name} must be positive, not {value!r}")


class Statistics(enum.Enum):
    """Exchange statistics. The value is the sign that an exchange gives."""

    FERMION = -1
    BOSON = 1

    def occupation(self, x: Array) -> Array:
        """1 / (exp(x) -+ 1) at real or complex x = energy / T."""
        # Only decaying exponentials are formed, so that |x| may be of any size.
        above = x.real > 0
        decaying = np.where(above, -x, x)
        small = np.exp(decaying)
        if self is Statistics.FERMION:
            return np.asarray(np.where(above, small, 1) / (1 + small))
        return np.asarray(np.where(above, -small, 1) / np.expm1(decaying))


@attrs.frozen
class Field:
    """A field with the bare inverse propagator `kinetic * (k^2 / (2 mass) - mu - z) + detuning`.

    An auxiliary field has `kinetic = 0`. Its `mass` and `mu` are then those of what it binds.
    """

    name: str
    statistics: Statistics = attrs.field(validator=attrs.validators.instance_of(Statistics))
    mass: float = attrs.field(validator=positive)
    mu: float = attrs.field(validator=finite)
    kinetic: float = attrs.field(default=1.0, validator=finite)
    detuning: float = attrs.field(default=0.0, validator=finite)

    @property
    def self_energy_sign(self) -> int:
        """The paper's signs: G^-1 = bare + Sigma for a fermion, and bare - Pi for a boson."""
        return -int(self.statistics.value)

    def dispersion(self, k: Array) -> Array:
        """k^2 / (2 mass) - mu."""
        return np.asarray(k**2 / (2 * self.mass) - self.mu)

    def bare_inverse(self, z: Array, k: Array) -> Array:
        """The bare inverse propagator."""
        return np.asarray(self.kinetic * (self.dispersion(k) - z) + self.detuning)


def _names(names: "tuple[str, ...] | list[str]") -> tuple[str, ...]:
    if isinstance(names, str):
        raise InputError(f"a vertex needs a sequence of field names, not the text {names!r}")
    return tuple(names)


@attrs.frozen
class Vertex:
    """The term `coupling * creates[0]* creates[1]* ... annihilates[0] annihilates[1] ...`.

    The term belongs to the Euclidean action. The order of its fermions fixes its sign.
    """

    creates: tuple[str, ...] = attrs.field(converter=_names)
    annihilates: tuple[str, ...] = attrs.field(converter=_names)
    coupling: float = attrs.field(validator=finite)

    def conjugate(self) -> "Vertex":
        """The Hermitian conjugate term."""
        return Vertex(self.annihilates[::-1], self.creates[::-1], self.coupling)
