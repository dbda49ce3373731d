"""Tan's contact, by three independent routes."""

import math
from collections.abc import Mapping

import numpy as np

from specdse.framework import Estimate, Model, Solution
from specdse.framework.core.arrays import Real
from specdse.framework.storage.text import match_name
from specdse.framework.theory.recipe import weighted_diagrams

from .. import gas
from ..numerics import uncertainty
from ..spectroscopy.rf_lines import Ejection
from .momentum import momentum_tail


def contact(solution: Solution, route: str = "pair", spin: str = gas.DEFAULT) -> Estimate:
    """Tan's contact C of `spin`, with n(k) -> C / k^4. Two species have the same one.

    The most accurate route is "pair", (2 m_r)^2 times the density of each pair field that holds
    `spin`. "momentum" fits the tail of n(k), and "rf" fits the tail of the ejection spectrum,
    I(omega) -> C / (4 pi^2 sqrt(2 m_r) omega^(3/2)).
    """
    route = match_name(route, ("pair", "momentum", "rf"), "route")
    spin = gas.one_spin(solution.model, spin)

    def with_quadrature_error(s: Solution) -> Real:
        if route == "rf":
            return Ejection(s, spin).contact
        known = _closed_form(s, spin) if route == "pair" else None
        return momentum_tail(s, spin).amplitude if known is None else np.array([known, 0])

    value: Estimate = uncertainty.estimate(solution, with_quadrature_error)
    return value


def plain_contact(solution: Solution, spin: str = gas.DEFAULT) -> float:
    """The value of `contact`, without its error."""
    spin = gas.one_spin(solution.model, spin)
    known = _closed_form(solution, spin)
    return float(momentum_tail(solution, spin).amplitude[0]) if known is None else known


def condensate_contact(model: Model, spin: str) -> float:
    """The part of the contact that the condensed pairs give: (2 m_r Delta)^2."""
    return _of_pairs(model, spin, {name: value**2 for name, value in model.condensate.items()})


def _of_pairs(model: Model, spin: str, densities: Mapping[str, float]) -> float:
    return sum(
        c.atoms.count(spin)
        * (2 * c.reduced_mass * c.coupling) ** 2
        * densities.get(c.molecule.name, 0)
        for c in gas.channels_of(model, spin)
    )


def _closed_form(solution: Solution, spin: str) -> float | None:
    """The contact from the pairs' densities, or from bare sunsets. None if neither applies."""
    model = solution.model
    model.field(spin).require_parabolic("the contact")
    diagrams = weighted_diagrams(solution.truncation, model)
    dressed = [c for c in gas.channels_of(model, spin) if c.molecule.name in solution.densities]
    if dressed:
        # In mean field the pairs fluctuate, but the atoms' own equation leaves that out.
        felt = (
            diagrams is None
            or spin not in solution.propagators
            or any(diagram.external == spin for _, diagram in diagrams)
        )
        pairs = {c.molecule.name: felt * solution.densities[c.molecule.name] for c in dressed}
        return condensate_contact(model, spin) + _of_pairs(model, spin, pairs)
    if diagrams is None:
        return None
    total = 0.0
    for weight, diagram in diagrams:
        if diagram.external != spin or diagram.enters == diagram.leaves:
            continue
        forward = [line.field for line in diagram.lines if line.source == diagram.enters]
        backward = [line.field for line in diagram.lines if line.source == diagram.leaves]
        is_sunset = len(diagram.lines) == 3 and sorted(forward) == sorted([spin, *backward])
        if not is_sunset or any(line.dressed for line in diagram.lines):
            return None
        # The tail of a sunset is (2 m_r g)^2 times the densities of its bare lines.
        reduced_mass = 1 / sum(1 / model.field(name).mass for name in forward)
        number = math.prod(gas.free_density(model, name) for name in forward)
        total += weight * abs(diagram.prefactor(model)) * (2 * reduced_mass) ** 2 * number
    return total
