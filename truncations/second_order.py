"""Perturbation theory to second order in the scattering length."""

from collections.abc import Sequence

from specdse.framework import Diagram, Line, Model, Truncation


class SecondOrder(Truncation):
    """Hartree plus the sunset, for weak coupling.

    Both use the vertex g = 2 pi a / m_r. Trading the bare coupling for g in the Hartree term
    cancels the sunset's linear divergence, so the sunset holds the renormalised vacuum loop.
    Its lines are bare: dressing them would bring a logarithmic divergence at order a^4.
    """

    name = "second-order"

    def diagrams(self, model: Model) -> Sequence[Diagram]:
        diagrams = []
        for spin, other in (("up", "down"), ("down", "up")):
            sunset = [
                Line(spin, 0, 1, dressed=False),
                Line(other, 0, 1, dressed=False),
                Line(other, 1, 0, dressed=False),
            ]
            diagrams += [
                Diagram(f"{spin} Hartree", [Line(other, 0, 0)], external=spin, leaves=0),
                Diagram(f"{spin} sunset", sunset, external=spin),
            ]
        return diagrams
