"""The command reference knows every command and option."""

import re

import pytest

from command import specdse
from specdse.cli.app import COMMANDS
from support import ROOT


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_has_every_option(command):
    manual = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert f"\n## {command}\n" in manual
    listing = specdse(command, "--help").out.partition("Options:")[2]
    options = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", listing, re.M))
    assert "--help" in options
    assert options <= set(re.findall(r"--[\w-]+", manual))
