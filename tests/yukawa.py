"""Spinless fermions with a screened Coulomb force, and a truncation of any given diagrams."""

import attrs

from specdse.framework import Diagram, Field, Line, Model, Statistics, Truncation, Vertex

FOCK = Diagram("Fock", [Line("v", 0, 1), Line("e", 0, 1)], "e")
HARTREE = Diagram("Hartree", [Line("v", 0, 1, dressed=False), Line("e", 1, 1)], "e", leaves=0)
CROSSED = Diagram(
    "crossed",
    [*(Line("e", v, v + 1) for v in range(3)), Line("v", 0, 2), Line("v", 1, 3)],
    "e",
    leaves=3,
)


@attrs.frozen
class Potential(Field):
    """Its propagator is -mu / (k^2 + detuning), which is a repulsion."""

    def bare_inverse(self, z, k):
        return -(k**2 + self.detuning) / self.mu + 0 * z


@attrs.frozen
class Yukawa(Model):
    """The potential g / (q^2 + kappa^2)."""

    mu: float
    g: float = 10.0
    kappa: float = 1.0
    temperature: float = 1.0

    @property
    def fields(self):
        potential = Potential("v", Statistics.BOSON, 0.5, self.g, 0, self.kappa**2)
        return [Field("e", Statistics.FERMION, 0.5, self.mu), potential]

    @property
    def vertices(self):
        absorb = Vertex(["e"], ["e", "v"], -1.0)
        return [absorb, absorb.conjugate()]

    def vacuum(self, names):
        return self.bare("e") if list(names) == ["e"] else None


class Listed(Truncation):
    def __init__(self, *diagrams):
        self.listed = diagrams

    def diagrams(self, model):
        return self.listed
