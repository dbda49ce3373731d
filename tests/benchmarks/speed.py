"""The time and memory of solves, and of evaluating their results.

python tests/benchmarks/speed.py [--baseline "COMMAND"] [processes] [states] [superfluid] [python]

Use an idle machine. A baseline command is timed in turn with the others.
"""

import argparse
import functools
import os
import shlex
import subprocess
import sys
import tempfile
import time

SOLVE = [sys.executable, "-c", "import sys; from specdse.cli import main; sys.exit(main())"]
REPEATS = 3
CASES = {
    "standard": "solve --beta-mu 0.13",
    "standard, with spectra": "solve --beta-mu 0.13 --json",
    "draft": "solve --beta-mu 0.13 --accuracy draft",
    "high": "solve --beta-mu 0.13 --accuracy high",
    "beta mu = 2.5": "solve --beta-mu 2.5",
    "fixed density": "solve --t-over-tf 0.56",
    "critical": "critical",
    "help": "--help",
}
STATES = [
    (0.56, 0, 1),
    *((t_over_tf, -2, 1) for t_over_tf in (0.1, 0.5, 2, 12)),
    *((t_over_tf, 0, 1) for t_over_tf in (0.17, 2, 12)),
    *((t_over_tf, 2, 1) for t_over_tf in (0.3, 0.5, 2, 12)),
    (0.56, 0, 10),
    (3, 0, 0.1),
]
UNITARY_SUPERFLUID = ["--t-over-tf=0.1", "--beta-mu=3.6259", "--delta=4.3139"]
COLD_SUPERFLUIDS = [-1, 0.5, 1.5]


def threads(count):
    return {"OMP_NUM_THREADS": str(count), "OPENBLAS_NUM_THREADS": str(count)}


def measure(command, thread_count=1):
    """The wall time and peak megabytes of one process."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(command, env=os.environ | threads(thread_count), **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{shlex.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def processes(baseline):
    cases = {name: ([*SOLVE, *words.split()], 1) for name, words in CASES.items()}
    cases["standard, two threads"] = cases["standard"][0], 2
    best_in_turn(cases, baseline)


def best_in_turn(cases, baseline):
    cases = ({"baseline": (shlex.split(baseline), 1)} if baseline else {}) | cases
    rounds = [[measure(*case) for case in cases.values()] for _ in range(REPEATS)]
    for name, runs in zip(cases, zip(*rounds, strict=True), strict=True):
        seconds, megabytes = min(runs)
        print(f"{name:24}{seconds:7.2f} s{megabytes:6.0f} MB", flush=True)


def states(_):
    """Saved with their spectra, and relative to the first."""
    with tempfile.TemporaryDirectory() as folder:
        saved, first = [*SOLVE, "solve", "--overwrite", "--output", f"{folder}/state.h5"], None
        for t_over_tf, inverse_kfa, mass_ratio in STATES:
            state = f"--t-over-tf={t_over_tf} --inverse-kfa={inverse_kfa} --mass-ratio={mass_ratio}"
            seconds, megabytes = measure([*saved, *state.split()])
            first = first or seconds
            print(
                f"{state:54}{seconds:7.2f} s{seconds / first:5.1f}{megabytes:6.0f} MB", flush=True
            )


def superfluid(baseline):
    """With their spectra. The baseline is for the unitary state, which is given in three ways."""
    command = [*SOLVE, "solve", "--phase=superfluid", "--json"]
    best_in_turn({given: ([*command, given], 1) for given in UNITARY_SUPERFLUID}, baseline)
    for inverse_kfa in COLD_SUPERFLUIDS:
        state = f"--t-over-tf=0.04 --inverse-kfa={inverse_kfa}"
        seconds, megabytes = measure([*command, *state.split()])
        print(f"{state:54}{seconds:7.2f} s{megabytes:6.0f} MB", flush=True)


def python(_):
    os.environ.update(threads(1))
    import numpy as np

    from specdse.framework import Solver
    from specdse.models import FermiGas
    from specdse.observables import scan
    from specdse.truncations import TMatrix

    def timed(name, function, *arguments):
        began = time.perf_counter()
        result = function(*arguments)
        print(f"{name:36}{time.perf_counter() - began:7.2f} s", flush=True)
        return result

    cold = timed("cold solve", Solver().solve, FermiGas(mu=0.13), TMatrix())
    for mu in (0.18, 0.23):
        timed(f"warm solve at beta mu = {mu}", Solver().solve, FermiGas(mu=mu), TMatrix(), cold)
    sweep = functools.partial(scan, workers=1, beta_mu="0:1:30")
    timed("scan of 30 points", sweep)
    rng, rho = np.random.default_rng(0), cold["up"].spectral
    for rows, columns in ((1000, 1000), (1000, 10_000), (10_000, 1000)):
        mesh = np.linspace(-20, 40, rows)[:, None], np.linspace(0, 6, columns)
        timed(f"map of {rows} x {columns}", rho, *mesh)
    for count in (10**6, 10**7):
        timed(
            f"{count} scattered points", rho, rng.uniform(-20, 40, count), rng.uniform(0, 6, count)
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (processes, states, superfluid, python)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline")
    parser.add_argument("parts", nargs="*", default=list(parts))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options.baseline)
