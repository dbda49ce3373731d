"""`specdse scan`, and the progress that it shows."""

import itertools
import os

import pytest

from command import QUICK, specdse
from mean_field import hartree_density
from specdse.cli import progress


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_scan_writes_both_files_and_is_shown():
    words = "scan", "--beta-mu", "-1:0:2", *QUICK, "--workers", 1
    result = specdse(*words, "--json").json
    assert result["axes"] == {"beta_mu": [-1, 0]}
    closed_form = [hartree_density(mu, inverse_a=-5) for mu in (-1, 0)]
    assert result["density_up"] == pytest.approx(closed_form, rel=3e-3)
    assert sorted(os.listdir()) == ["scan.csv", "scan.h5"]
    assert specdse("show", "scan.h5", "--json").json == result
    assert specdse(*words).out == specdse("show", "scan.h5").out
    assert "holds a specdse scan" in specdse("solve", "--resume", "scan.h5").refusal


def test_a_scan_without_any_result_exits_3():
    run = specdse("scan", "--beta-mu", "0,1", *QUICK, "--workers", 1, "--max-iterations", 1)
    assert run.status == 3
    assert "2 not converged" in run.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--beta-mu 0", "needs a range"),
        ("--beta-mu 0:1:0.1", "start:stop:count"),
        ("--beta-mu 0:1e6:3", "supported range"),
        ("--beta-mu 0,1 --inverse-kfa 0,1", "cannot be mixed"),
        ("--beta-mu 0,1 --output absent/a.h5", "no directory"),
        ("--beta-mu 0,1 --csv absent/a.csv", "no directory"),
        ("--beta-mu 0,1 --csv scan.h5", "both"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(words, cause):
    assert cause in specdse("scan", *words.split()).refusal
    assert os.listdir() == []


def test_a_log_gets_the_time_left_from_the_points_of_this_run(monkeypatch, capsys):
    clock = itertools.count(step=60)
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.progress_bar() as report:
        report("scan", 90, 100)
        report("scan", 92, 100)
    assert capsys.readouterr().err == "scan: 92/100, 0:04:00 left\n"
