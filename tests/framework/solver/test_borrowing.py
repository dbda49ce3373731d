"""A warm start that takes its last stage from its neighbour."""

import numpy as np
import pytest

from specdse.framework import Solver
from specdse.models import FermiGas, FixedDensity
from specdse.observables import summary
from specdse.truncations import TMatrix
from support import MATSUBARA, matsubara_comparisons, solved

QUICK = Solver(spectra=False)
AT_ZERO = next(
    state
    for state in MATSUBARA
    if (state["scheme"], state["beta_mu_up"], state["beta_mu_down"], state["inverse_a"])
    == ("self-consistent", 0, 0, 0)
)


def test_a_chain_of_borrowers_meets_the_reference_within_its_errors():
    first = QUICK.solve(FermiGas(mu=0.06), TMatrix(), solved())
    second = QUICK.solve(FermiGas(mu=0), TMatrix(), first)
    assert 0 < first.borrowed < second.borrowed
    assert second.history[-1].stage == solved().history[-1].stage - 1
    for name, (found, exact) in matsubara_comparisons(second, AT_ZERO).items():
        assert np.all(abs(found.value - exact) <= 1e-4 * abs(exact)), name
        assert np.all(abs(found.value - exact) <= 3 * found.error), name


def test_a_distant_neighbour_and_a_solve_with_spectra_do_not_borrow():
    start = solved(accuracy="draft")
    for solver, mu in (
        (Solver(accuracy="draft", spectra=False), 1),
        (Solver(accuracy="draft"), 0.1),
    ):
        assert solver.solve(FermiGas(mu=mu), TMatrix(), start).borrowed == 0


def test_the_chemical_potential_at_fixed_density_is_corrected_too():
    # Independent route: a cold solve with its own last stage.
    solver, state = Solver(accuracy="draft", spectra=False), FixedDensity(t_over_tf=0.58)
    warm = solver.solve(state, TMatrix(), solver.solve(FixedDensity(t_over_tf=0.6), TMatrix()))
    found, cold = summary(warm), summary(solver.solve(state, TMatrix()))
    assert warm.borrowed
    assert warm.model.mu != warm.replicas[0].model.mu
    assert found["beta_mu_up"] == pytest.approx(cold["beta_mu_up"], abs=found["beta_mu_up"].error)
