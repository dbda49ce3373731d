"""The code blocks of the README and the manual, run as a reader would."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

from command import specdse
from released import PACKAGES
from specdse.framework import Solver
from specdse.observables import scan
from support import ROOT, solved

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def _empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python_pages():
    for page in PAGES:
        if blocks(page, "python"):
            yield pytest.param(
                page, id=page.name, marks=[] if page == PAGES[0] else pytest.mark.slow
            )


@pytest.mark.parametrize("page", list(python_pages()))
def test_the_python_blocks_of_a_page_run_in_order(page):
    if page.name == "file-format.md":  # it reads what the commands have written
        solved(accuracy="draft").save("unitary.h5")
        scan("scan.h5", beta_mu=[0.0, 0.1], solver=Solver(accuracy="draft"), workers=1)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 2
    if page.name == "experiment.md":  # its commands read what its Python has written
        Path("lab.toml").write_text(blocks(page, "toml")[0])
        run_commands(page)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tutorial.md", "extending.md", "kernels.md", "mixtures.md"])
def test_the_commands_of_a_tutorial_run_in_order(name):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    solved(accuracy="draft").save("unitary.h5")  # the README's command has made this
    run_commands(ROOT / "docs" / name)


def run_commands(page):
    lines = "".join(blocks(page, "console")).splitlines()
    commands = [
        shlex.split(line, comments=True)[2:] for line in lines if line.startswith("$ specdse")
    ]
    assert commands
    for words in commands:
        result = specdse(*words)
        assert result.status == 0, (words, result.err)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_api_page_describes_every_public_name_in_a_clone(package):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.partition(f"## `specdse.{package}`\n")[2].partition("\n## ")[0]
    for name in importlib.import_module(f"specdse.{package}").__all__:
        assert re.search(rf"^\|.*`{name}[`(]", section, re.M), name
