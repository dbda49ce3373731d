"""Cold solves against the imaginary-time and real-axis reference tables in tests/data."""

import numpy as np
import pytest

from specdse.observables import contact, density
from support import MATSUBARA, SPECTRA, solved_state, state_id

# The accuracy levels as documented: off the real axis, and on it.
LEVELS = {"draft": (3e-3, 3e-2), "standard": (1e-4, 1e-3), "high": (1e-5, 2e-4)}
TABLE_ERROR = 3e-7  # relative, of the imaginary-time table
NEXT_TO_TC = 2.25  # beta mu at unitarity from which Gamma may be ten times worse


def complex_table(state, name):
    return np.array(state[f"{name}_re"]) + 1j * np.array(state[f"{name}_im"])


def check_matsubara(state, accuracy):
    solution, tolerance = solved_state(state, accuracy), LEVELS[accuracy][0]
    k, n = np.array(state["k"]), np.array(state["matsubara_n"])[:, None]
    sigma = solution.estimate(lambda s: s["up"].self_energy(1j * np.pi * (2 * n + 1), k))
    gamma = solution.estimate(lambda s: s["pair"](2j * np.pi * n, k))
    soft = state["inverse_a"] == 0 and state["beta_mu_down"] >= NEXT_TO_TC
    for found, exact, allowed in (
        (density(solution, "up"), state["density_up"], tolerance),
        (density(solution, "down"), state["density_down"], tolerance),
        (contact(solution), state["contact"], tolerance),
        (sigma, complex_table(state, "sigma_up"), tolerance),
        (gamma, complex_table(state, "gamma"), tolerance * (10 if soft else 1)),
    ):
        error = abs(found.value - exact)
        assert np.all(error <= allowed * abs(exact))
        assert np.all(error <= 3 * found.error + TABLE_ERROR * abs(exact)), "a dishonest error"


def check_real_axis(state, accuracy):
    solution, tolerance = solved_state(state, accuracy), LEVELS[accuracy][1]
    omega, k = np.array(state["omega"])[:, None], np.array(state["k"])
    for name, found in (
        ("sigma_up", solution["up"].self_energy(omega, k)),
        ("sigma_down", solution["down"].self_energy(omega, k)),
        ("gamma", solution["pair"](omega, k)),
    ):
        exact = complex_table(state, name)
        error = abs(found - exact).max() / abs(exact).max()
        assert error <= tolerance
        assert error <= 3 * solution.real_axis_error + 1e-4  # the table is trusted to 1e-4


@pytest.mark.parametrize("state", MATSUBARA, ids=state_id)
def test_standard_accuracy_off_the_real_axis(state):
    check_matsubara(state, "standard")


@pytest.mark.parametrize("state", SPECTRA, ids=state_id)
def test_standard_accuracy_on_the_real_axis(state):
    check_real_axis(state, "standard")


@pytest.mark.parametrize("state", [MATSUBARA[i] for i in (0, 7, 13, 20, 24, 32)], ids=state_id)
def test_draft_accuracy(state):
    check_matsubara(state, "draft")


def test_draft_accuracy_on_the_real_axis():
    check_real_axis(SPECTRA[0], "draft")


@pytest.mark.slow
@pytest.mark.parametrize("state", [MATSUBARA[i] for i in (1, 7, 11, 23)], ids=state_id)
def test_high_accuracy(state):
    check_matsubara(state, "high")


@pytest.mark.slow
@pytest.mark.parametrize("state", SPECTRA[:2], ids=state_id)
def test_high_accuracy_on_the_real_axis(state):
    check_real_axis(state, "high")
