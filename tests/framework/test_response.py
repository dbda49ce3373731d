"""What linear response makes of a truncation's graphs, and which it refuses."""

import attrs
import numpy as np
import pytest
from scipy.integrate import quad

from mean_field import Hartree
from specdse.framework import Drive, InputError, LinearResponse, Solver
from specdse.framework.response.loops import Factor, Loops, Term, conserving_diagrams
from specdse.framework.response.nodes import Nodes
from specdse.models import BoseFermiMixture
from specdse.observables import density
from specdse.truncations import OneShot, Screened, SecondOrder, ThirdOrder, TMatrix
from support import solved

UP, HOLE, PAIR = Factor("up", True), Factor("up", False), Factor("pair", True)


def loops(momentum, **charges):
    solution = solved(accuracy="draft")
    drive = Drive("test", momentum, charges, lambda d: -d.slope)
    return Loops.of(solution, conserving_diagrams(solution), drive)


def test_the_vertex_corrections_of_the_t_matrix_follow_from_its_graphs():
    # Closed form: Maki and Thompson's term has the sign p (-1)^l, for the spin parity p, and that
    # of Aslamazov and Larkin the weight 1 + p.
    assert loops(1, up=1, down=-1).terms == {"up": [Term(1, HOLE, (PAIR,))]}
    momentum = loops(1, up=1, down=1, pair=2)
    assert momentum.terms["pair"] == [Term(2, UP, (UP,))]
    assert momentum.terms["up"] == [Term(1, PAIR, (HOLE,)), Term(-1, HOLE, (PAIR,))]
    assert (momentum.copies, momentum.carried) == ({"up": 2, "pair": 1}, ["up"])
    (number,) = momentum.conserved_numbers()
    assert number["pair"] == pytest.approx(2 * number["up"])
    assert loops(1, up=1).copies == {"up": 1, "down": 1, "pair": 1}


class Lopsided(TMatrix):
    def diagrams(self, model):
        return [
            attrs.evolve(d, weight=0.5 if d.external == "pair" else 1)
            for d in super().diagrams(model)
        ]


@pytest.mark.parametrize(
    ("truncation", "cause"),
    [
        (OneShot(), "not conserving: .* bare 'up' line"),
        (Screened(), "not known to be conserving"),
        (SecondOrder(), "not conserving: .* bare"),
        (Lopsided(), "not conserving: .* lacks its counterpart"),
        (ThirdOrder(), "graphs of two vertices"),
        (Hartree(), "instantaneous term"),
    ],
    ids=str,
)
def test_a_truncation_without_a_conserving_response_is_refused(truncation, cause):
    solution = solved(inverse_a=-5.0, accuracy="draft")
    with pytest.raises(InputError, match=cause):
        LinearResponse(attrs.evolve(solution, truncation=truncation))


@pytest.mark.parametrize("width", [1, 1e-3, 1e-7])
def test_nodes_follow_a_peak_of_any_width(width):
    # Closed form: the antiderivative of 1 / (x - p)^2; and an independent quadrature.
    nodes = Nodes(np.array([[2 + 1j * width]]), 30, 0.3, 5)
    x = nodes.omega[0]
    exact = -1 / (x - 2 + 1j * width)
    found = nodes.antiderivative((nodes.omega - 2 + 1j * width) ** -2)[0]
    constant = (found - exact)[3:-3]  # the ends lack a part of their stencil
    assert abs(constant - constant[0]).max() < 1e-4 / width
    peak = quad(
        lambda s: np.exp(-((2 + width * np.sinh(s)) ** 2) / 9) / np.cosh(s), -25, 25, limit=500
    )[0]
    assert nodes.weights[0] @ (
        np.exp(-(x**2) / 9) * width / ((x - 2) ** 2 + width**2)
    ) == pytest.approx(peak)
    assert len(x) < 420


@pytest.mark.slow
def test_momentum_does_not_relax_in_a_mixture_of_unequal_masses_at_any_temperature():
    # Closed form: a force in proportion to the mass moves all alike, so kappa = i rho / omega.
    gas = BoseFermiMixture(temperature=3.0, mu=1.0, mu_boson=-5.0, mass_ratio=1.5)
    solution = Solver().solve(gas, TMatrix())
    masses = {name: gas.field(name).mass for name in solution.propagators}
    drive = Drive("momentum", 1, masses, lambda d: -d.slope, 1 / 3, dissipates=False)
    (found,) = LinearResponse(solution).coefficients([drive], [4.0])
    mass = sum(masses[name] * density(solution, name) for name in ("fermion", "boson"))
    assert found.value == pytest.approx([1j * mass / 4], rel=1e-2)
