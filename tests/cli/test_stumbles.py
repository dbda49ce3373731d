"""A range means the same everywhere, causes are named, and two runs never share a file."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from command import PROGRAM, QUICK, specdse, specdse_process
from specdse.framework import Solution
from support import DATA

SOLUTION = DATA / "solution-v1.h5"


@pytest.fixture(autouse=True)
def _empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exported(*words):
    assert specdse("export", SOLUTION, *words, "-o", "out.csv", "--overwrite").status == 0
    return list(csv.reader(Path("out.csv").read_text().splitlines()))


def test_start_stop_count_is_a_range_as_in_a_scan():
    header = exported("spectral-cut", "--k", "0:2:5", "--points", 3)[0]
    assert [name.split()[0] for name in header[1::2]] == [f"rho_k={k / 2:g}" for k in range(5)]
    assert [float(row[0]) for row in exported("momentum", "--k", "1:2:3")[1:]] == [1, 1.5, 2]
    assert "evenly spaced" in specdse("export", SOLUTION, "momentum", "--k", "0,1,5").refusal


@pytest.mark.parametrize("view", ["rf", "injection", "spectral", "dispersion", "momentum"])
def test_every_view_of_a_checkpoint_says_that_it_has_not_converged(view):
    status, _, err = specdse("plot", DATA / "checkpoint-v1.h5", view)
    assert (status, "has not converged" in err) == (3, True)


@pytest.mark.parametrize(
    "words",
    [
        ["solve", "--beta-mu", 0, *QUICK, "-o"],
        ["scan", "--beta-mu", "0,1", *QUICK, "-o"],
        ["scan", "--beta-mu", "0,1", *QUICK, "--csv"],
        ["export", SOLUTION, "momentum", "-o"],
    ],
)
def test_a_directorys_name_does_not_become_a_file(words):
    assert "directory" in specdse(*words, "results/").refusal
    assert os.listdir() == []


def test_a_format_that_needs_latex_is_refused_without_it(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda program: None)
    assert "needs LaTeX" in specdse("plot", SOLUTION, "momentum", "-o", "x.pgf").refusal


def test_a_name_that_the_terminal_cannot_spell_is_still_written():
    words = "export", SOLUTION, "convergence", "-o", "\u03b2.csv"
    result = specdse_process(*words, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (result.status, os.listdir()) == (0, ["\u03b2.csv"])


@pytest.mark.parametrize(("encoding", "warned"), [("cp1251", True), ("utf-8", False)])
def test_a_guessed_code_page_is_announced(encoding, warned):
    Path("run.toml").write_text('beta_mu = 0\noutput = "\u0433\u0430\u0437.h5"\n', encoding)
    result = specdse("solve", "run.toml", *QUICK, "--quiet")
    assert (result.status, "save the file as UTF-8" in result.err) == (0, warned)


def test_of_two_solves_for_one_new_file_only_one_writes_it():
    words = [*PROGRAM, "solve", *QUICK, "--quiet", "-o", "new.h5", "--beta-mu"]
    runs = [subprocess.Popen([*words, mu], stdout=subprocess.DEVNULL) for mu in "01"]
    statuses = [run.wait() for run in runs]
    assert sorted(statuses) == [0, 2]
    assert Solution.load("new.h5").model.mu == statuses.index(0)
