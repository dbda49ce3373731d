"""Plugins by file, by module and from an installed package, and what a broken one is told."""

import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from command import PLUGINS, PROGRAM, specdse, specdse_process
from mean_field import hartree_density

STATE = "--beta-mu", 0, "--inverse-a", -5, "--accuracy", "draft"
DENSITY = pytest.approx(hartree_density(0, inverse_a=-5), rel=3e-3)
HEAD = "from specdse.framework import *\n"


@pytest.fixture(autouse=True)
def _in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_a_module_in_the_working_directory_is_found():
    Path("local_plugin.py").write_text(PLUGINS.read_text())
    result = specdse("solve", *STATE, "--truncation", "local_plugin:Hartree", "--json").json
    assert (result["truncation"], result["density_up"]) == ("hartree", DENSITY)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("class Mine(Truncation): pass", "lacks the method diagrams"),
        ("class Mine: pass", "not a subclass"),
        ("class Mien(Truncation): pass", "it has Mien"),
        ("import absent_module", "No module named 'absent_module' (mine.py, line 2)"),
        ("class Mine(", "SyntaxError"),
        ("raise SystemExit(0)", "failed to import"),
        ("class Mine(Truncation):\n def diagrams(self, model): return oops", "NameError"),
        ("class Mine(Truncation):\n def diagrams(self): return []", "TypeError"),
        ("class Mine(Truncation):\n def diagrams(self, model): return []", "one or more"),
        (
            "class Mine(Truncation):\n def diagrams(self, model):\n"
            "  return [Diagram('d', [Line('strange', 0, 0)], external='up', leaves=0)]",
            "'strange'",
        ),
    ],
)
def test_a_broken_plugin_is_named_with_its_cause(source, cause):
    Path("mine.py").write_text(HEAD + source)
    message = specdse("solve", *STATE, "--truncation", "mine.py:Mine").refusal
    assert "Mine" in message
    assert cause in message


def test_an_incomplete_name_or_model_is_explained():
    Path("mine.py").write_text(HEAD + "class Mine(Model): pass")
    assert "mine.py:MyClass" in specdse("solve", *STATE, "--truncation", "mine.py").refusal
    assert "no file absent.py" in specdse("solve", *STATE, "--truncation", "absent.py:A").refusal
    assert (
        "Mine lacks the method fields"
        in specdse("solve", *STATE, "--model", "mine.py:Mine").refusal
    )


def test_one_broken_installed_plugin_does_not_break_the_others(tmp_path):
    record = tmp_path / "extras-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: extras\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[specdse.truncations]\nbroken = absent_module:Mine\nhartree = mean_field:Hartree\n"
        "t-matrix = absent_module:Usurper\n"
    )
    sys.path.append(str(tmp_path))
    listed = specdse("list", "--json").json
    assert "absent_module" in listed["truncations"]["broken"]["error"]
    assert "self-consistent" in listed["truncations"]["t-matrix"]["summary"]
    assert all(word in specdse("list").out for word in ("fermi-gas", "one-shot", "BROKEN"))
    assert "absent_module" in specdse("solve", *STATE, "--truncation", "broken").refusal
    assert (
        specdse("solve", *STATE, "--truncation", "hartree", "--json").json["density_up"] == DENSITY
    )


@pytest.mark.slow
def test_a_separate_package_adds_a_truncation_whose_solution_opens_without_it(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "their_plugin.py").write_text(PLUGINS.read_text())
    (package / "pyproject.toml").write_text(
        '[project]\nname = "their-plugin"\nversion = "1"\n'
        '[project.entry-points."specdse.truncations"]\ntheirs = "their_plugin:Hartree"\n'
    )
    # A new environment that sees the packages of this one, which does not see the plugin.
    venv.create("env")
    paths = sysconfig.get_paths("venv", {"base": str(tmp_path / "env")})
    python = Path(paths["scripts"], "python")
    lines = (f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    Path(paths["purelib"], "outer.pth").write_text("".join(lines))
    subprocess.run([python, "-m", "pip", "install", "-q", "--no-deps", package], check=True)

    words = "solve", *STATE, "--truncation", "theirs", "--output", "a.h5", "--json"
    assert "unknown truncation" in specdse_process(*words).refusal
    result = specdse_process(*words, program=[python, *PROGRAM[1:]]).json
    assert result["density_up"] == DENSITY
    assert specdse_process("show", "a.h5", "--json").json == result
    assert "--truncation" in specdse_process("solve", "--resume", "a.h5").refusal
