"""The two-component Fermi gas with a contact interaction."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import attrs

from specdse.framework import (
    DressedPropagator,
    Field,
    Model,
    SpectralRep,
    Statistics,
    VacuumBubble,
    Vertex,
    parameter,
)

from . import limits


@attrs.frozen(kw_only=True)
class FermiGas(Model):
    """Fermions "up" and "down" that scatter through the auxiliary boson "pair".

    Units are hbar = k_B = 2 m_up = h = 1, and `mass_ratio` is m_down / m_up. `mu_down` defaults
    to `mu`. The renormalised pair propagator is Gamma^-1 = -m_r / (2 pi a) - Pi, with Pi zero at
    the vacuum threshold.

    Away from resonance the model also has the four-fermion vertex g = 2 pi a / m_r, which is the
    bare pair exchange drawn as a point. The field "spin_flip" is a source for particle-hole
    diagrams and does not propagate.
    """

    name: ClassVar[str] = "fermi-gas"

    temperature: float = parameter(1.0, positive=True)
    mu: float = parameter()
    inverse_a: float = parameter(0.0)
    mu_down: float | None = parameter(None)
    mass_ratio: float = parameter(1.0, positive=True)

    def __attrs_post_init__(self) -> None:
        limits.check_two_species(
            [self.field("up"), self.field("down")], self.inverse_a, self.temperature
        )

    @property
    def reduced_mass(self) -> float:
        """m_up m_down / (m_up + m_down)."""
        return 0.5 * self.mass_ratio / (1 + self.mass_ratio)

    # Plain properties, because a subclass cannot reach a cached one through super().
    @property
    def fields(self) -> Sequence[Field]:
        return self._fields

    @property
    def vertices(self) -> Sequence[Vertex]:
        return self._vertices

    @cached_property
    def _fields(self) -> Sequence[Field]:
        mu_down = self.mu if self.mu_down is None else self.mu_down
        up = Field("up", Statistics.FERMION, 0.5, self.mu)
        down = Field("down", Statistics.FERMION, 0.5 * self.mass_ratio, mu_down)
        mass, detuning = up.mass + down.mass, -self.reduced_mass * self.inverse_a / (2 * math.pi)
        return (
            up,
            down,
            Field("pair", Statistics.BOSON, mass, up.mu + down.mu, kinetic=0, detuning=detuning),
            Field("spin_flip", Statistics.BOSON, mass, up.mu - down.mu, kinetic=0, detuning=1),
        )

    @cached_property
    def _vertices(self) -> Sequence[Vertex]:
        bind = Vertex(creates=("pair",), annihilates=("up", "down"), coupling=-1.0)
        flip = Vertex(creates=("up",), annihilates=("down", "spin_flip"), coupling=-1.0)
        vertices = [bind, bind.conjugate(), flip, flip.conjugate()]
        if self.inverse_a:
            coupling = 2 * math.pi / (self.reduced_mass * self.inverse_a)
            vertices.append(Vertex(("up", "down"), ("down", "up"), coupling))
        return tuple(vertices)

    def vacuum(self, names: Sequence[str]) -> SpectralRep | None:
        bubble = VacuumBubble(self.field("up"), self.field("down"))
        match sorted(names):
            case ["up" | "down" as spin]:
                return self.bare(spin)
            case ["pair"]:
                return DressedPropagator(self.field("pair"), self.temperature, bubble)
            case ["down", "up"]:
                return bubble
        return None

    def describe_instability(self, name: str, k: float) -> str:
        if k:
            return f"the gas is superfluid there: pairs condense at non-zero momentum k = {k:.3g}"
        return (
            "the gas is superfluid there: the state lies below T_c, past the Thouless point; for a "
            "balanced gas use --phase auto"
        )
