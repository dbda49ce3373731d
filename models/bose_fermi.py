"""A mixture of fermions and bosons with a contact interaction between the two."""

import math
from collections.abc import Sequence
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
class BoseFermiMixture(Model):
    """A "fermion" and a "boson" that scatter through the auxiliary fermion "molecule".

    Units are hbar = k_B = 2 m_fermion = 1, and `mass_ratio` is m_boson / m_fermion. `mu` is that
    of the fermions. The molecule's inverse propagator is -m_r / (2 pi a) + Sigma, with Sigma zero
    at the vacuum threshold. The bosons do not interact among themselves.
    """

    name: ClassVar[str] = "bose-fermi"

    temperature: float = parameter(1.0, positive=True)
    mu: float = parameter()
    mu_boson: float = parameter()
    inverse_a: float = parameter(0.0)
    mass_ratio: float = parameter(1.0, positive=True)

    def __attrs_post_init__(self) -> None:
        atoms = [self.field("fermion"), self.field("boson")]
        limits.check_two_species(atoms, self.inverse_a, self.temperature)

    @property
    def fields(self) -> Sequence[Field]:
        fermion = Field("fermion", Statistics.FERMION, 0.5, self.mu)
        boson = Field("boson", Statistics.BOSON, 0.5 * self.mass_ratio, self.mu_boson)
        mass, mu = fermion.mass + boson.mass, fermion.mu + boson.mu
        detuning = -fermion.mass * boson.mass / mass * self.inverse_a / (2 * math.pi)
        return fermion, boson, Field("molecule", Statistics.FERMION, mass, mu, 0, detuning)

    @property
    def vertices(self) -> Sequence[Vertex]:
        bind = Vertex(creates=("molecule",), annihilates=("fermion", "boson"), coupling=-1.0)
        return bind, bind.conjugate()

    def vacuum(self, names: Sequence[str]) -> SpectralRep | None:
        fermion, boson, molecule = map(self.field, ("fermion", "boson", "molecule"))
        match sorted(names):
            case ["fermion" | "boson" as atom]:
                return self.bare(atom)
            case ["molecule"]:
                return DressedPropagator(molecule, self.temperature, -VacuumBubble(fermion, boson))
            case ["boson", "fermion"]:
                return VacuumBubble(fermion, boson)
        return None

    def describe_instability(self, name: str, k: float) -> str:
        where = f" at the momentum {k:.3g}" if k else ""
        return f"the bosons condense there{where}: the state lies below their T_c"
