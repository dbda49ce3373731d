"""Hartree and Fock terms, from the instantaneous parts of lines."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from lindhard import WEAK, U, two_bubbles
from specdse.framework import (
    Diagram,
    FourierIntegrator,
    InputError,
    Line,
    Solution,
    Solver,
    VegasIntegrator,
    Vertex,
    bubble,
    particle_hole,
)
from specdse.framework.testing import check_solution
from specdse.truncations import TMatrix
from yukawa import FOCK, HARTREE, Listed, Yukawa

BOTH = pytest.mark.parametrize("integrator", [FourierIntegrator(), VegasIntegrator()])


def ideal(mu):
    return quad(lambda p: p * p * expit(mu - p * p), 0, 12)[0] / (2 * np.pi**2)


@BOTH
def test_a_bare_pair_line_is_the_hartree_term(integrator):
    sigma = integrator.integrate(TMatrix().diagrams(WEAK)[1], WEAK)
    # Closed form: g n.
    assert sigma([0, 3j], 1.0) == pytest.approx(U * ideal(WEAK.mu), rel=1e-4)


@BOTH
@pytest.mark.parametrize(("mu", "kappa"), [(1.0, 1.0), (-2.0, 0.05), (12.0, 0.3)])
def test_a_potential_gives_its_fock_term(integrator, mu, kappa):
    gas = Yukawa(mu, kappa=kappa)
    sigma = integrator.integrate(FOCK, gas, accuracy="draft")
    for k in (1e-3, 1.0, 3.5, 20.0, 1e3):
        # Independent route: the angle in closed form, and the momentum by quadrature.
        def integrand(p, k=k):
            return p * expit(mu - p * p) * np.log1p(4 * k * p / ((k - p) ** 2 + kappa**2))

        exact = -gas.g * quad(integrand, 0, 12, points=[min(k, 11)])[0] / (8 * np.pi**2 * k)
        assert sigma(1j, k) == pytest.approx(exact, rel=1e-4, abs=1e-6)


@BOTH
def test_a_potential_at_zero_momentum_gives_its_hartree_term(integrator):
    # Closed form: v(0) n.
    sigma = integrator.integrate(HARTREE, Yukawa(1.0, kappa=2.0))
    assert sigma(0, 0) == pytest.approx(10 / 4 * ideal(1.0), rel=1e-4)


@pytest.mark.filterwarnings("ignore::specdse.framework.AccuracyWarning")
def test_a_line_with_a_constant_and_a_spectrum_gives_both_terms():
    flip, chi = (
        particle_hole("up", "down"),
        FourierIntegrator().integrate(bubble("up", "down"), WEAK),
    )
    exchange = Diagram("exchange", [Line(flip, 0, 1), Line("down", 0, 1)], "up")
    sigma = FourierIntegrator().integrate(exchange, WEAK, {flip: U + U**3 * chi**2})
    # Independent route: g n, and the sum over Matsubara frequencies.
    assert sigma(1j * np.pi, 0) == pytest.approx(U * ideal(WEAK.mu) + two_bubbles(0), rel=1e-4)


def test_hartree_fock_solves_checks_and_is_stored(tmp_path):
    solution = Solver(accuracy="draft").solve(Yukawa(1.0), Listed(HARTREE, FOCK))
    assert "agreement of integrators on Fock" in check_solution(solution)
    # Independent route: the density of the shifted levels.
    k = np.linspace(0, 8, 801)
    solution.save(tmp_path / "gas.h5")
    level = k**2 - 1 + Solution.load(tmp_path / "gas.h5")["e"].self_energy(0, k).real
    expected = np.trapezoid(k**2 * expit(-level), k) / (2 * np.pi**2)
    assert solution.densities["e"] == pytest.approx(expected, rel=3e-3)


def test_two_instantaneous_lines_side_by_side_are_refused():
    loop = Diagram("loop", [Line("pair", 0, 1), Line("spin_flip", 0, 1)], "spin_flip")

    class Coupled(type(WEAK)):
        @property
        def vertices(self):
            split = Vertex(["pair", "spin_flip"], ["spin_flip"], 1.0)
            return [split, split.conjugate()]

    with pytest.raises(InputError, match=r"'loop' diverges.*'pair' line is instantaneous"):
        FourierIntegrator().integrate(loop, Coupled(mu=0.0, inverse_a=1.0))
