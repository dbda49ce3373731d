"""`specdse solve`, `critical` and `show`: results, refusals, output files and resuming."""

import contextlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from command import PLUGINS, PROGRAM, QUICK, specdse, specdse_process
from mean_field import hartree_density
from specdse.framework import Solution
from support import solved

STATE = ("--beta-mu", "-0.5", *QUICK)
KEYS = {
    *("beta_mu_up", "beta_mu_down", "density_up", "density_down", "contact"),
    *("T_over_TF", "inverse_kFa", "contact_over_kF4"),
}
DRAFT_ERROR = 3e-3


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_papers_state_is_solved_saved_and_shown():
    run = specdse("solve", "--beta-mu", 0.13, "--accuracy", "draft", "--output", "a.h5", "--json")
    result = run.json
    assert result["converged"] is True
    assert result.keys() & result["errors"].keys() >= KEYS
    # From the state beta mu = 0.13 of matsubara.json.
    assert result["T_over_TF"] == pytest.approx(0.5607, rel=DRAFT_ERROR)
    assert result["contact_over_kF4"] == pytest.approx(0.08545, rel=DRAFT_ERROR)
    assert len(re.findall(r"^ +\d+ +\d+ .*e[-+]\d", run.err, re.M)) == result["iterations"]
    assert "\x1b" not in run.err
    assert specdse("show", "a.h5", "--json").json == result
    shown = specdse("show", "a.h5").out
    assert re.search(r"T/T_F = 0\.56\d+ \+- \S+\n(.*\n)* +C/k_F\^4 = 0\.085\d+ \+- ", shown)
    assert os.listdir() == ["a.h5"]


@pytest.mark.slow
def test_critical_has_the_keys_of_solve_and_resumes():
    words = "critical", "--truncation", "One_Shot", "--accuracy", "draft", "--output", "a.h5"
    assert specdse(*words, "--max-iterations", 2).status == 3
    result = specdse("solve", "--resume", "a.h5", "--json").json
    assert result.keys() & result["errors"].keys() >= KEYS
    # The one-shot Thouless point of the imaginary-time reference solver.
    assert result["T_over_TF"] == pytest.approx(0.242935, rel=DRAFT_ERROR)


@pytest.mark.slow
def test_a_superfluid_state_exits_3_and_leaves_no_file():
    run = specdse("solve", "--beta-mu", 3, "--accuracy", "draft", "--output", "a.h5", "--json")
    assert (run.status, json.loads(run.out)["converged"]) == (3, False)
    assert "superfluid" in run.err.splitlines()[-1]
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve", "needs beta_mu or t_over_tf"),
        ("solve --inverse-kfa 1", "needs t_over_tf"),
        ("solve --beta-mu nan", "--beta-mu must be a finite number"),
        ("solve --beta-mu 0,5", "decimal point"),
        ("solve --beta-mu", "--beta-mu"),
        ("solve --t-over-tf 0", "must be positive"),
        ("solve --t-over-tf -1", "must be positive"),
        ("solve --beta-mu 0 --t-over-tf 1", "cannot be mixed"),
        ("solve --beta-mu 0 --polarization 0", "cannot be mixed"),
        ("solve --beta-mue 0", "--beta-mue"),
        ("solve --beta-mu 0 --accuracy hihg", "did you mean 'high'"),
        ("solve --beta-mu 0 --truncation t-matrx", "did you mean 't-matrix'"),
        ("solve --beta-mu 0 --seed -1", "--seed"),
        ("solve --beta-mu 0 --max-iterations 0", "max_iterations"),
        ("solve --beta-mu 0 --workers 0", "workers"),
        ("solve --beta-mu 0 --set mu=1", "unknown parameter 'mu'"),
        ("solve --beta-mu 0 --output absent/a.h5", "no directory absent"),
        ("solve --beta-mu 0 --output .", "directory"),
        ("solve --resume absent.h5", "absent.h5"),
        ("solve absent.toml", "absent.toml"),
        ("critical --beta-mu 0", "--beta-mu"),
        ("critical --inverse-kfa 1e9", "supported range"),
        ("show absent.h5", "absent.h5"),
        ("slove", "slove"),
    ],
)
def test_bad_input_gets_one_line(words, cause):
    assert cause in specdse(*words.split()).refusal
    assert os.listdir() == []


@pytest.mark.parametrize(
    "words",
    [
        "solve --beta-mu 1e6",
        "solve --beta-mu 0 --inverse-a 1e9",
        "solve --beta-mu 0 --mass-ratio 1e-9",
        "scan --beta-mu=-2:2:1000000000",
        "show huge.h5",
    ],
)
def test_what_is_beyond_the_limits_is_refused_under_a_memory_cap(words):
    resource = pytest.importorskip("resource")
    with open("huge.h5", "wb") as sparse:
        sparse.write(b"\x89HDF\r\n\x1a\n")
        sparse.truncate(3 * 2**30)
    cap = 2 * 10**9, 2 * 10**9
    run = specdse_process(
        *words.split(), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, cap)
    )
    assert re.search("supported range|above the limit", run.refusal)


def test_a_result_is_replaced_only_when_asked_and_only_by_a_result():
    specdse("solve", *STATE, "--output", "a.h5")
    before = Path("a.h5").read_bytes()
    other = "solve", "--beta-mu", 1, *QUICK, "--output", "a.h5"
    assert "--overwrite" in specdse(*other).refusal
    assert "--overwrite" in specdse(*other, "--resume", "a.h5").refusal
    assert "a.checkpoint.h5" in specdse(*other, "--overwrite", "--max-iterations", 1).err
    assert Path("a.h5").read_bytes() == before
    assert specdse(*other, "--overwrite").status == 0
    assert Solution.load("a.h5").model.mu == 1


def test_non_convergence_shows_no_numbers_and_is_resumed_in_place():
    run = specdse("solve", *STATE, "--output", "a.h5", "--max-iterations", 2, "--json")
    assert run.status == 3
    assert "--resume a.h5" in run.err
    for printed in json.loads(run.out), specdse("show", "a.h5", "--json").json:
        assert (printed["converged"], printed["iterations"]) == (False, 2)
        assert not KEYS & printed.keys()
    assert "NOT CONVERGED" in specdse("show", "a.h5").out
    begun = Solution.load("a.h5").history
    result = specdse("solve", "--resume", "a.h5", *QUICK[:2], "--json").json
    assert result["accuracy"] == "draft"
    assert result["density_up"] == pytest.approx(
        hartree_density(-0.5, inverse_a=-5), rel=DRAFT_ERROR
    )
    finished = Solution.load("a.h5")
    assert finished.converged
    assert finished.history[:2] == begun


def test_a_fixed_density_is_recovered_from_its_checkpoint():
    state = "--t-over-tf", 1, "--inverse-kfa", -4, "--accuracy", "draft", *QUICK[:2]
    assert specdse("solve", *state, "--output", "a.h5", "--max-iterations", 1).status == 3
    result = specdse("solve", "--resume", "a.h5", *QUICK[:2], "--json").json
    assert result["T_over_TF"] == pytest.approx(1, rel=DRAFT_ERROR)


def test_a_finished_run_goes_on_to_a_tighter_accuracy():
    rough = specdse("solve", *STATE, "--output", "a.h5", "--json").json
    tighter = "solve", "--resume", "a.h5", *QUICK[:2], "--accuracy", "standard", "--json"
    assert specdse(*tighter).json["accuracy"] == "standard"
    assert Solution.load("a.h5").accuracy == "draft"
    fine = specdse(*tighter, "--output", "a.h5").json
    assert fine["iterations"] > rough["iterations"]
    assert fine["errors"]["density_up"] < rough["errors"]["density_up"]
    assert fine["density_up"] == pytest.approx(hartree_density(-0.5, inverse_a=-5), rel=1e-4)
    assert (os.listdir(), Solution.load("a.h5").accuracy) == (["a.h5"], "standard")


def test_a_plugin_model_takes_the_state_and_its_own_parameters():
    plugins = "--model", f"{PLUGINS}:Hubbard", *QUICK[:2]
    words = "solve", *plugins, "--beta-mu", 0.2, "--accuracy", "draft"
    assert "Hubbard parameter 'gg'" in specdse(*words, "--set", "gg=3").refusal
    assert specdse(*words, "--set", "g=3", "--output", "a.h5", "--max-iterations", 1).status == 3
    assert "--model" in specdse_process("solve", "--resume", "a.h5").refusal
    result = specdse("solve", "--resume", "a.h5", *plugins, "--json").json
    assert result["density_up"] == pytest.approx(hartree_density(0.2, g=3), rel=DRAFT_ERROR)


def test_a_terminal_gets_a_live_table_and_json_stays_clean():
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        [*PROGRAM, "solve", *STATE, "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
    ) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        assert json.load(process.stdout)["converged"]
    os.close(screen)
    assert b"residual" in shown
    assert b"\x1b[" in shown


def test_help_and_version_need_no_numerics():
    script = "from specdse.cli import main; import sys; main(sys.argv[1:]); print(*sys.modules)"
    for word, expected in (("--help", "solve"), ("--version", r"specdse \d+\.\d+")):
        run = specdse_process(word, program=[sys.executable, "-c", script])
        assert re.search(expected, run.out)
        assert not {"numpy", "rich", "specdse.framework"} & set(run.out.split())


def test_a_file_saved_from_python_is_shown():
    solved(accuracy="draft").save("a.h5")
    assert "t-matrix: converged" in specdse("show", "a.h5").out


def test_an_unresolved_real_axis_is_stated():
    # Undamped dimers give Sigma a singularity that no finite resolution follows.
    words = "--beta-mu", -1.2, "--inverse-a", 1, "--truncation", "one-shot", "--accuracy", "draft"
    printed = specdse("solve", *words, "--output", "a.h5").out
    assert "sharpest features are rounded" in printed
    assert "never decays is smoothed over" in printed
    shown = specdse("show", "a.h5", "--json").json
    assert shown["real_axis_error"] > 3e-2
    assert shown["smoothing"] > 0
