"""The main job, run outside the checkout after each way of installing."""

import json
import re
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest

from support import MATSUBARA, ROOT

pytestmark = pytest.mark.slow


def run(*words, cwd):
    done = subprocess.run([*map(str, words)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs a git checkout")
    run("git", "clone", ROOT, "clone", cwd=tmp_path)
    return tmp_path / "clone"


def test_the_first_command_of_the_readme(clone):
    command = re.search(
        r"^python3 -m venv .*specdse solve.*$", (clone / "README.md").read_text(), re.M
    )
    printed = run("bash", "-c", command[0], cwd=clone)
    for name, key in (("T/T_F", "T_over_TF"), ("C/k_F^4", "contact_over_kF4")):
        value, error = re.search(rf"{re.escape(name)} = (\S+) \+- (\S+)", printed).groups()
        assert abs(float(value) - MATSUBARA[7][key]) < 3 * float(error) < 1e-4


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_solves_outside_the_checkout(clone, tmp_path, source):
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", clone, cwd=tmp_path)
        (requirement,) = tmp_path.glob("specdse-*.whl")
        folders = {name.split("/")[0] for name in zipfile.ZipFile(requirement).namelist()}
        assert {name for name in folders if not name.endswith(".dist-info")} == {"specdse"}
    venv.create(tmp_path / "env", with_pip=True)
    programs = tmp_path / "env" / "bin"
    run(programs / "pip", "install", "--no-compile", requirement, cwd=tmp_path)
    shutil.rmtree(clone)
    words = ["solve", "--beta-mu", "0.13", "--accuracy", "draft", "--output", "out.h5", "--json"]
    result = json.loads(run(programs / "specdse", *words, cwd=tmp_path))
    assert result["contact"] == pytest.approx(MATSUBARA[7]["contact"], rel=3e-3)
    run(programs / "specdse", "plot", "out.h5", "spectral", cwd=tmp_path)
