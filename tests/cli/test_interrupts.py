"""Ctrl-C, a batch system's end and a kill lose no finished work."""

import contextlib
import os
import signal
import subprocess
import time

import pytest

from command import PLUGINS, PROGRAM, specdse
from mean_field import hartree_density
from specdse.framework import Scan, Solution

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals to process groups")

STATE = "--inverse-a", "-5", "--accuracy", "draft", "--truncation", "stalling.py:Stalling"
STALLING = """
import os, time

class Stalling(Hartree):
    calls = 0

    def self_energy(self, field, sweep):
        type(self).calls += 1
        if os.path.exists("stall") and ({condition}):
            open("stalled", "w").close()
            time.sleep(600)
        return super().self_energy(field, sweep)
"""


@pytest.fixture
def stop(tmp_path, monkeypatch):
    """Runs the command until its truncation stalls and `ready()`, and then signals it."""
    monkeypatch.chdir(tmp_path)

    def run(words, condition, send, number, ready=lambda: True):
        plugin = PLUGINS.read_text() + STALLING.format(condition=condition)
        (tmp_path / "stalling.py").write_text(plugin)
        (tmp_path / "stall").touch()
        process = subprocess.Popen(
            [*PROGRAM, *words],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A test run in the background would hand down that Ctrl-C is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            deadline = time.monotonic() + 120
            while not ((tmp_path / "stalled").exists() and ready()):
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            send(process.pid, number)
            # The pipe closes only when every worker has gone too.
            log = process.communicate(timeout=60)[1]
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        (tmp_path / "stall").unlink()
        return process.returncode, log

    return run


@pytest.mark.parametrize(
    ("number", "output", "checkpoint"),
    [
        (signal.SIGINT, ["--output", "a.h5"], "a.h5"),
        (signal.SIGTERM, [], "specdse.checkpoint.h5"),
        (signal.SIGKILL, ["--output", "a.h5"], "a.h5"),
    ],
)
def test_a_stopped_solve_is_resumed(stop, number, output, checkpoint):
    words = "solve", "--beta-mu", "0", *STATE, *output
    status, log = stop(words, "self.calls > 4", os.killpg, number)
    assert not Solution.load(checkpoint).converged
    if number != signal.SIGKILL:
        assert (status, Solution.load(checkpoint).iterations) == (130, 2)
        assert "Traceback" not in log
        assert f"--resume {checkpoint}" in log
    result = specdse("solve", "--resume", checkpoint, *STATE[2:], "--json").json
    assert result["density_up"] == pytest.approx(hartree_density(0, inverse_a=-5), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"),
    [("killpg", signal.SIGINT), ("kill", signal.SIGKILL)],
    ids=["ctrl-c", "kill"],
)
def test_the_same_command_finishes_a_stopped_scan(stop, send, number):
    words = "scan", "--beta-mu", "0:0.5:6", *STATE, "--workers", "2"

    def stored():
        return Scan.load("scan.h5").counts == {"converged": 5, "pending": 1}

    status, log = stop(words, "sweep.model.mu == 0.5", getattr(os, send), number, stored)
    assert status == (130 if number == signal.SIGINT else -number)
    assert "Traceback" not in log
    before = Scan.load("scan.h5")["density_up"].value
    after = specdse(*words, "--json").json["density_up"]
    assert after[:5] == list(before[:5])
    assert after[5] == pytest.approx(hartree_density(0.5, inverse_a=-5), rel=3e-3)
