"""Run files give the same settings however they were saved, and errors name the line."""

from pathlib import Path

import pytest

from command import PLUGINS, specdse
from mean_field import hartree_density
from specdse.cli.settings import gather

CLEAN = '# T in \u00b5K\nbeta_mu = -0.5\naccuracy = "draft"\nseed = 7\n'
SETTINGS = {"state": {"beta_mu": -0.5}, "accuracy": "draft", "seed": 7}
FLAGS = {"run_file": "run.toml", "beta_mu": None, "accuracy": None, "seed": None}


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        *(
            CLEAN.replace(old, new).encode()
            for old, new in [
                ("\n", "\r\n"),
                ("beta_mu", "Beta-MU"),
                ("draft", "Draft"),
                ("-0.5", '"-0.5"'),
                ("-0.5", "\u22120.5"),
                ("-0.5", "' \u22120.5 '"),
                ("7", '"7"'),
                ("7", "7.0"),
                (" = ", "\u00a0=\t"),
                ('"draft"', "\u201cdraft\u201d  # it's quick"),
            ]
        ),
    ],
)
def test_every_way_of_saving_gives_the_same_settings(saved):
    Path("run.toml").write_bytes(saved)
    assert gather(FLAGS) == SETTINGS


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inverse_aa = 1", "did you mean 'inverse_a'"),
        ("[state]", "unknown key 'state'"),
        ("Beta-Mu = 1", "beta_mu is given twice"),
        ("beta_mu = 1", "given twice"),
        ("inverse_a = 0,5", "decimal point"),
        ('inverse_a = "0,5"', "decimal point"),
        ("inverse_a = nan", "finite number"),
        ("inverse_a = true", "finite number"),
        ("inverse_a = [1, 2]", "finite number"),
        ("seed = 1.5", "whole number"),
        ("accuracy = draft", "need quotes"),
        ('output = "data\\new.h5"', "single quotes"),
        ('output = "unclosed', "cannot read"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(line, cause):
    Path("run.toml").write_text(f"# a run\nbeta_mu = 0\n{line}\n")
    message = specdse("solve", "run.toml").refusal
    assert "run.toml, line 3: " in message
    assert cause in message


def test_flags_override_the_file_but_cannot_mix_the_two_kinds_of_state():
    Path("run.toml").write_text(
        f"beta_mu = 1\nmodel = '{PLUGINS}:Hubbard'\ntruncation = '{PLUGINS}:Hartree'\n"
        "accuracy = 'draft'\n[parameters]\ng = 4\n"
    )
    result = specdse("solve", "run.toml", "--beta-mu", 0, "--json").json
    assert result["density_up"] == pytest.approx(hartree_density(0, g=4), rel=3e-3)
    Path("run.toml").write_text("beta_mu = 1\n")
    assert "cannot be mixed" in specdse("solve", "run.toml", "--t-over-tf", 1).refusal


def test_a_file_may_give_ranges_and_lists_to_a_scan():
    Path("run.toml").write_text('beta_mu = "0:1:3"\ninverse_a = [\u22121, "2"]\n', "utf-8")
    state = gather({**FLAGS, "inverse_a": None}, ranges=True)["state"]
    assert {key: list(x) for key, x in state.items()} == {
        "beta_mu": [0, 0.5, 1],
        "inverse_a": [-1, 2],
    }
