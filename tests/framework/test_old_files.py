"""Files of format version 1, made by tests/data/make_fixtures.py. Every release must open them."""

import numpy as np
import pytest

from specdse.framework import Scan, Solution
from specdse.models import FermiGas
from specdse.observables import contact, density
from specdse.truncations import TMatrix
from support import DATA, MATSUBARA

REFERENCE = next(
    state
    for state in MATSUBARA
    if (state["scheme"], state["beta_mu_up"], state["beta_mu_down"], state["inverse_a"])
    == ("self-consistent", 0.13, 0.13, 0)
)
DRAFT_ERROR = 3e-3


def test_a_version_1_solution_still_means_what_it_meant():
    solution = Solution.load(DATA / "solution-v1.h5")
    assert (solution.model, solution.truncation) == (FermiGas(mu=0.13), TMatrix())
    assert density(solution, "up") == pytest.approx(REFERENCE["density_up"], rel=DRAFT_ERROR)
    assert contact(solution) == pytest.approx(REFERENCE["contact"], rel=DRAFT_ERROR)
    assert contact(solution).error > 0
    assert REFERENCE["matsubara_n"][0] == 0
    k = REFERENCE["k"]
    sigma = np.array(REFERENCE["sigma_up_re"][0]) + 1j * np.array(REFERENCE["sigma_up_im"][0])
    assert solution["up"].self_energy(1j * np.pi, k) == pytest.approx(sigma, rel=DRAFT_ERROR)
    assert solution["pair"](0, k) == pytest.approx(REFERENCE["gamma_re"][0], rel=DRAFT_ERROR)


def test_a_version_1_scan_opens():
    scan = Scan.load(DATA / "scan-v1.h5")
    assert (list(scan["beta_mu"]), list(scan.status)) == ([0.13, 4], ["converged", "not normal"])
    assert scan["contact"][0] == pytest.approx(REFERENCE["contact"], rel=DRAFT_ERROR)
