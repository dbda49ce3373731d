"""Densities, the momentum distribution, the contact and the summary."""

import math
import subprocess
import sys

import mpmath
import numpy as np
import pytest

from mean_field import Hartree, hartree_density
from specdse.framework import ConvergenceError, Field, InputError, Solver, Statistics
from specdse.models import FermiGas
from specdse.observables import (
    contact,
    density,
    density_ratio,
    gas,
    momentum_distribution,
    pressure,
    quasiparticle,
    rf_spectrum,
    summary,
)
from specdse.truncations import SecondOrder, TMatrix
from support import MATSUBARA, solved, solved_state, state_id


def reference(up, down=None, inverse_a=0.0):
    wanted = ("self-consistent", up, up if down is None else down, inverse_a)
    keys = ("scheme", "beta_mu_up", "beta_mu_down", "inverse_a")
    return next(state for state in MATSUBARA if tuple(state[key] for key in keys) == wanted)


UNITARY = reference(0.13)
# The most dilute, the coldest, the most bound, the most polarised and the lightest.
EXTREMES = [
    min(MATSUBARA, key=key)
    for key in (
        lambda s: -s["T_over_TF"],
        lambda s: s["T_over_TF"],
        lambda s: -s["inverse_kFa"],
        lambda s: s["density_down"] / s["density_up"],
        lambda s: s["mass_ratio"],
    )
]
STATES = [UNITARY, *(pytest.param(state, marks=pytest.mark.slow) for state in EXTREMES)]


def test_summary_matches_the_reference():
    numbers = summary(solved_state(UNITARY))
    for key in numbers.keys() & UNITARY.keys():
        assert numbers[key] == pytest.approx(UNITARY[key], rel=1e-4), key
    assert len(numbers.keys() & UNITARY.keys()) == 8
    assert numbers["mu_over_eF"] == pytest.approx(0.13 * UNITARY["T_over_TF"], rel=1e-4)
    assert numbers["beta_mu_up"].error == 0 < numbers["contact"].error


@pytest.mark.parametrize("state", STATES, ids=state_id)
def test_momentum_distribution_matches_the_reference(state):
    found, expected = momentum_distribution(solved_state(state), state["k"]), state["n_up_k"]
    assert abs(found - expected).max() < 1e-4 * max(expected)
    np.testing.assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.parametrize("state", STATES, ids=state_id)
def test_the_three_contacts_agree_for_both_spins(state):
    solution = solved_state(state)
    spins = ["up", "down"] if state["density_up"] != state["density_down"] else ["up"]
    for spin in spins:
        for route in ("momentum", "rf"):
            found = contact(solution, route, spin)
            assert found == pytest.approx(contact(solution), rel=5e-3), (route, spin)
            assert abs(found - state["contact"]) < 3 * found.error, (route, spin)


def test_the_momentum_distribution_integrates_to_the_density():
    solution = solved_state(UNITARY)
    # k = tan(x) maps the k^-4 tail, which is continued by a fit, onto a finite value.
    nodes, weights = np.polynomial.legendre.leggauss(100)
    k = np.tan(np.pi / 4 * (nodes + 1))
    total = weights @ (momentum_distribution(solution, k) * k**2 * (1 + k**2)) / (8 * np.pi)
    assert total == pytest.approx(UNITARY["density_up"], rel=1e-4)


@pytest.mark.parametrize("beta_mu", [-50, -2, 0.13, 5, 40])
def test_the_ideal_density_is_the_polylogarithm(beta_mu):
    field = Field("heavy", Statistics.FERMION, mass=2.0, mu=3.0 * beta_mu)
    polylog = complex(mpmath.polylog(1.5, -mpmath.exp(beta_mu))).real
    expected = -polylog * (2.0 * 3.0 / (2 * math.pi)) ** 1.5
    assert gas.ideal_density(field, 3.0) == pytest.approx(expected, rel=1e-12, abs=0)


def test_an_undamped_gas_has_the_shifted_fermi_function():
    solution, k = solved(1.0, -10.0, truncation=Hartree), np.linspace(0, 4, 9)
    n = hartree_density(1.0, inverse_a=-10.0)
    expected = 1 / (np.exp(k**2 - 1.0 - 8 * np.pi / 10 * n) + 1)
    np.testing.assert_allclose(momentum_distribution(solution, k), expected, rtol=1e-4)
    assert density(solution) == pytest.approx(2 * n, rel=1e-4)
    assert density_ratio(solution) == pytest.approx(n / hartree_density(1.0, g=0), rel=1e-4)
    assert summary(solution)["contact"] == 0


def test_the_second_order_contact_is_that_of_its_own_tail():
    solution = solved(1.0, -10.0, truncation=SecondOrder)
    assert contact(solution) == pytest.approx(contact(solution, "momentum"), rel=5e-3)


@pytest.mark.parametrize(
    "observable",
    [density, contact, summary, pressure, quasiparticle, lambda s: rf_spectrum(s, 1.0)],
)
def test_an_unconverged_solution_needs_an_opt_in(observable):
    with pytest.raises(ConvergenceError) as stopped:
        Solver(accuracy="draft", max_iterations=1).solve(FermiGas(mu=0.13), TMatrix())
    with pytest.raises(ConvergenceError, match="accept_unconverged"):
        observable(stopped.value.last)
    assert density(stopped.value.last.accept_unconverged()) > 0


def test_bad_arguments_are_named():
    solution = solved_state(UNITARY)
    with pytest.raises(InputError, match="unknown spin 'pair'"):
        density(solution, "pair")
    with pytest.raises(InputError, match="unknown route 'tail'"):
        contact(solution, "tail")
    with pytest.raises(InputError, match="negative"):
        momentum_distribution(solution, -1.0)


def test_importing_the_observables_is_light():
    code = "import sys, specdse.observables; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "scipy", "vegas"} & set(loaded.stdout.split())
