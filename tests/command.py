"""Running the command in tests: inside this process, or as a process of its own."""

import contextlib
import io
import json
import subprocess
import sys
from typing import NamedTuple

from specdse.cli import main
from support import ROOT

PLUGINS = ROOT / "tests" / "mean_field.py"
PROGRAM = [sys.executable, "-c", "import sys; from specdse.cli import main; sys.exit(main())"]
# With these a solve takes a moment, and has the closed form `mean_field.hartree_density`.
QUICK = ["--truncation", f"{PLUGINS}:Hartree", "--inverse-a", "-5", "--accuracy", "draft"]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The message, after checking that this is how bad input ends."""
        assert (self.status, self.out, self.err.count("\n")) == (2, "", 1), self
        return self.err


def specdse(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    return Result(status, out.getvalue(), err.getvalue())


def specdse_process(*words, program=PROGRAM, **options):
    run = subprocess.run([*program, *map(str, words)], capture_output=True, text=True, **options)
    return Result(run.returncode, run.stdout, run.stderr)
