"""Fields and vertices: the plain data from which a model is declared."""

import enum

import attrs
import numpy as np

from .arrays import Array
from .errors import InputError
from .numbers import parameter

PARTICLE_HOLE = "/"  # joins the two names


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
    mass: float = parameter(positive=True)
    mu: float = parameter()
    kinetic: float = parameter(1.0)
    detuning: float = parameter(0.0)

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

    @property
    def parabolic(self) -> bool:
        """Whether the two functions above have their values here, which a subclass may change."""
        if type(self) is Field:
            return True
        plain = Field(self.name, self.statistics, self.mass, self.mu, self.kinetic, self.detuning)
        k = np.r_[0, np.geomspace(1e-8, 1e8, 400)]
        scale = abs(self.mu) + abs(self.detuning) + k**2 / self.mass
        z = 1j * scale
        with np.errstate(all="ignore"):
            differences = (
                self.dispersion(k) - plain.dispersion(k),
                (self.bare_inverse(z, k) - plain.bare_inverse(z, k)) / max(self.kinetic, 1),
            )
        return all((abs(difference) <= 1e-12 * scale).all() for difference in differences)

    def require_parabolic(self, what: str) -> None:
        """Refuse a field with its own dispersion, because `what` assumes k^2 / (2 mass)."""
        if not self.parabolic:
            raise InputError(
                f"{what} assumes the dispersion k^2 / 2m, which the field {self.name!r} overrides"
            )


def particle_hole(particle: str, hole: str) -> str:
    """The name of the field that turns a `hole` atom into a `particle` one. Every model has it.

    It couples with unit strength and does not propagate. As the external field of a diagram it
    asks for a susceptibility, and on a line it carries a function that the truncation supplies.
    """
    return f"{particle}{PARTICLE_HOLE}{hole}"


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
    coupling: float = parameter()

    def conjugate(self) -> "Vertex":
        """The Hermitian conjugate term."""
        return Vertex(self.annihilates[::-1], self.creates[::-1], self.coupling)
