"""Plugins that solve in a moment and have a closed form, for tests of all that is not physics."""

import attrs
import numpy as np

from specdse.framework import Diagram, Field, Line, Model, Statistics, Truncation, Vertex


class Hartree(Truncation):
    """Each spin is shifted by g times the density of the other."""

    name = "hartree"

    def diagrams(self, model):
        return [
            Diagram(f"{spin} Hartree", [Line(other, 0, 0)], external=spin, leaves=0)
            for spin, other in (("up", "down"), ("down", "up"))
        ]


@attrs.frozen
class Hubbard(Model):
    """Two spins with the plain coupling g, and no pair field."""

    mu: float
    g: float = 1.0
    temperature: float = 1.0

    @property
    def fields(self):
        return [Field(spin, Statistics.FERMION, 0.5, self.mu) for spin in ("up", "down")]

    @property
    def vertices(self):
        return [Vertex(("up", "down"), ("down", "up"), self.g)]

    def vacuum(self, names):
        return self.bare(names[0]) if len(names) == 1 else None


def hartree_density(mu, g=None, inverse_a=None):
    """n = n_ideal(mu - g n) at T = 1, by direct quadrature. The Fermi gas has g = 8 pi a."""
    g = 8 * np.pi / inverse_a if g is None else g
    k, density = np.linspace(0, 10, 2001), 0.0
    for _ in range(200):
        density = np.trapezoid(k**2 / (np.exp(k**2 - mu + g * density) + 1), k) / (2 * np.pi**2)
    return density
