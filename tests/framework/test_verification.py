"""The independent check of a solution, from Python and from the command."""

import attrs
import numpy as np
import pytest

from command import specdse
from specdse.framework import ConstantRep, ConvergenceError, verify
from specdse.framework.storage.records import StoredTruncation
from specdse.truncations import OneShot, Screened, SecondOrder
from support import SHARP, solved, solved_state


def altered(solution, change):
    """The solution with `change` applied to the self-energy of both spins."""
    spins = {
        spin: attrs.evolve(solution[spin], dressing=change(solution[spin].self_energy))
        for spin in ("up", "down")
    }
    return attrs.evolve(solution, propagators={**solution.propagators, **spins})


def weak():
    return solved(1.0, -3.0, 0.0, truncation=SecondOrder, accuracy="draft")


@pytest.mark.slow
def test_a_reference_state_passes_with_pulls_of_unit_spread():
    result = verify(solved())
    assert result.passed
    assert 0.6 < result.spread < 1.4
    assert result.sensitivity < 0.01
    assert {row.field for row in result.comparisons} == {"up", "down", "pair"}
    assert np.median([row.error / abs(row.value) for row in result.comparisons]) < 5e-3


def test_a_self_energy_scaled_by_two_per_cent_fails(tmp_path):
    altered(solved(), lambda sigma: 1.02 * sigma).save(tmp_path / "scaled.h5")
    status, out, err = specdse("verify", tmp_path / "scaled.h5", "--workers", 1, "--samples", 8192)
    assert status == 1
    assert "FAILED" in out
    assert "disagrees" in err


def test_a_wrong_real_constant_fails():
    assert not verify(altered(weak(), lambda sigma: sigma + ConstantRep(0.05)), samples=2048).passed


def test_the_command_prints_value_monte_carlo_value_error_and_pull(tmp_path):
    weak().save(tmp_path / "weak.h5")
    words = "verify", tmp_path / "weak.h5", "--workers", 1, "--samples", 2048
    status, out, _ = specdse(*words)
    header, first, *_, last = out.splitlines()
    assert (status, last[:6]) == (0, "passed")
    assert header.split()[-5:] == ["value", "Monte", "Carlo", "error", "pull"]
    row = specdse(*words, "--json").json["comparisons"][0]
    printed = list(map(float, first.split()[-4:]))
    assert printed == pytest.approx(
        [row[key] for key in ("value", "sampled", "error", "pull")], rel=0.05, abs=0.005
    )


def test_a_truncation_known_only_from_its_file_is_checked_with_a_note():
    stored = attrs.evolve(weak(), truncation=StoredTruncation.of(SecondOrder(), weak().model))
    result = verify(stored, samples=2048)
    assert result.passed
    assert "only from the file" in result.notes[0]


def test_an_unconverged_solution_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(ConvergenceError):
        verify(attrs.evolve(weak(), converged=False))
    assert "absent.h5" in specdse("verify", tmp_path / "absent.h5").refusal


@pytest.mark.slow
@pytest.mark.parametrize(
    "state",
    [
        {"mu": 2.0},
        {"mu": 0, "inverse_a": 0.3, "mu_down": -2, "mass_ratio": 4},
        {"truncation": Screened},
    ],
    ids=["degenerate", "imbalanced", "screened"],
)
def test_other_states_and_truncations_pass(state):
    result = verify(solved(**state))
    assert result.passed
    assert 0.5 < result.spread < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("state", [SHARP[1], SHARP[2]], ids=["hot", "dimers"])
def test_sharp_spectra_are_checked_with_full_sensitivity(state):
    solution = solved_state(state)
    result = verify(solution)
    assert (result.passed, result.notes) == (True, ())
    assert result.sensitivity < 0.01
    assert not verify(altered(solution, lambda sigma: 1.02 * sigma), samples=8192).passed


@pytest.mark.slow
def test_undamped_bound_pairs_are_checked_as_far_as_they_are_resolved():
    solution = solved(-2, 1, truncation=OneShot)
    result = verify(solution, samples=8192)
    assert result.passed
    assert "real-axis error" in result.notes[0]
    wrong = altered(solution, lambda sigma: (1 + 2 * result.sensitivity) * sigma)
    assert not verify(wrong, samples=8192).passed
