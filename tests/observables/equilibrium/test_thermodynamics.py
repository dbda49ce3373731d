"""The equation of state. Each identity has its two sides from independent routes."""

import functools

import attrs
import numpy as np
import pytest

from mean_field import Hartree, Hubbard, hartree_density
from specdse.framework import InputError, Solver
from specdse.framework.storage.records import StoredModel
from specdse.models import FixedDensity
from specdse.observables import (
    compressibility,
    contact,
    density,
    energy,
    entropy,
    in_fermi_units,
    pressure,
)
from specdse.observables.equilibrium import isotherm
from specdse.truncations import TMatrix
from support import MATSUBARA, SPECTRA, solved, solved_state

UNITARY, POLARISED = SPECTRA[0], SPECTRA[-1]
STEP = 0.1  # Simpson's rule over two such steps is good to 1e-4, also where dimers form
slow = functools.partial(pytest.param, marks=pytest.mark.slow)
# T/T_F, entropy per atom and P / (n eps_F), from the Luttinger-Ward table of Haussmann, Rantner,
# Cerrito and Zwerger, Phys. Rev. A 75, 023610 (2007), and Enss et al., Ann. Phys. 326, 770 (2011).
PUBLISHED = [(0.5, 1.9263, 0.43986), slow(0.201, 0.99542, 0.23692), slow(2.0, 3.8093, 1.8340)]


def around(solution, parameter):
    """The solution between its two neighbours in one parameter."""
    value = getattr(solution.model, parameter)
    models = (attrs.evolve(solution.model, **{parameter: value + s}) for s in (-STEP, STEP))
    below, above = (Solver(spectra=False).solve(model, TMatrix()) for model in models)
    return below, solution, above


def simpson(values):
    return STEP / 3 * np.dot([1, 4, 1], values)


def test_the_pressure_rises_with_mu_by_the_density():
    solutions = around(solved_state(UNITARY), "mu")
    rise = pressure(solutions[2]) - pressure(solutions[0])
    assert rise == pytest.approx(simpson([density(s) for s in solutions]), rel=1e-3)


@pytest.mark.slow
def test_the_compressibility_is_the_slope_of_the_reference_densities():
    keys = ("scheme", "inverse_a", "mass_ratio")
    line = [s for s in MATSUBARA if [s[key] for key in keys] == ["self-consistent", 0, 1]]
    line = [s for s in line if s["beta_mu_up"] == s["beta_mu_down"] and abs(s["beta_mu_up"]) < 1.1]
    mu, logarithm = np.array([(s["beta_mu_up"], np.log(2 * s["density_up"])) for s in line]).T
    fit = np.polynomial.Polynomial.fit(mu, logarithm, min(len(line) - 1, 5))
    expected = fit.deriv()(0.13) / np.exp(fit(0.13))
    assert compressibility(solved_state(UNITARY)) == pytest.approx(expected, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("state", [UNITARY, slow(SPECTRA[3])])
def test_the_adiabatic_relation(state):
    """dP / d(1/a) = C / (8 pi m_r), and m_r = 1/4."""
    solutions = around(solved_state(state), "inverse_a")
    rise = pressure(solutions[2]) - pressure(solutions[0])
    assert rise == pytest.approx(simpson([contact(s) for s in solutions]) / (2 * np.pi), rel=1e-3)


@pytest.mark.parametrize("state", [UNITARY, slow(SPECTRA[1])])
def test_the_pressure_is_two_thirds_of_the_energy_at_unitarity(state):
    solution = solved_state(state)
    by_sum_rule = energy(solution, "sum-rule")
    assert pressure(solution) == pytest.approx(2 / 3 * by_sum_rule, rel=1e-3)
    assert abs(1.5 * pressure(solution) - by_sum_rule) < 3 * by_sum_rule.error


@pytest.mark.slow
def test_the_two_energies_of_a_polarised_gas_agree_within_their_errors():
    by_sum_rule, by_pressure = (
        energy(solved_state(POLARISED), r) for r in ("sum-rule", "pressure")
    )
    assert abs(by_sum_rule - by_pressure) < 3 * by_sum_rule.error < 0.03 * by_pressure


@pytest.mark.slow
def test_the_two_energies_agree_off_resonance():
    solution = solved_state(SPECTRA[2])
    assert energy(solution, "sum-rule") == pytest.approx(energy(solution, "pressure"), rel=1e-3)


@pytest.mark.parametrize(("t_over_tf", "per_atom", "reduced_pressure"), PUBLISHED)
def test_pressure_and_entropy_match_the_published_table(t_over_tf, per_atom, reduced_pressure):
    found = Solver(accuracy="draft").solve(FixedDensity(t_over_tf=t_over_tf), TMatrix())
    solution, n = in_fermi_units(found), 1 / (3 * np.pi**2)
    assert entropy(solution) / n == pytest.approx(per_atom, rel=0.02)
    assert pressure(solution) / n == pytest.approx(reduced_pressure, rel=0.02)


def test_mean_field_thermodynamics_has_its_closed_form():
    solution, g, k = solved(1.0, -10.0, truncation=Hartree), -0.8 * np.pi, np.linspace(0, 10, 2001)
    n = hartree_density(1.0, g)
    filled = 1 / (np.exp(k**2 - 1.0 + g * n) + 1)
    kinetic = np.trapezoid(k**4 * filled, k) / np.pi**2
    response = np.trapezoid(k**2 * filled * (1 - filled), k) / (2 * np.pi**2)
    for found, expected, tolerance in [
        (energy(solution), kinetic + g * n**2, 1e-4),
        (pressure(solution), 2 / 3 * kinetic + g * n**2, 1e-4),
        (compressibility(solution), response / (1 + g * response) / (2 * n**2), 1e-3),
    ]:
        assert found == pytest.approx(expected, rel=tolerance)
        assert abs(found - expected) < 3 * found.error


@pytest.mark.slow
def test_the_density_integrates_to_the_luttinger_ward_pressure():
    solution = solved_state(UNITARY, "draft")
    integrated = isotherm.integrated_density(solution, None)
    assert integrated == pytest.approx(pressure(solved_state(UNITARY)), rel=3e-3)


def test_a_formula_is_refused_where_it_does_not_hold():
    with pytest.raises(InputError, match="hartree does not have"):
        entropy(solved(1.0, -10.0, truncation=Hartree))
    solution = Solver(accuracy="draft").solve(Hubbard(mu=0.0), Hartree())
    with pytest.raises(InputError, match="solves at other mu"):
        pressure(attrs.evolve(solution, model=StoredModel.of(solution.model)))
