"""Samples per second, time to one per cent, and the cold solves with vegas.

python tests/benchmarks/monte_carlo.py [rates] [solves]

Rates are CPU times of one thread. Solves are whole processes on two workers, so use an idle
machine with two cores for them.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from specdse.framework import Solver, VegasIntegrator
from specdse.framework.core.accuracy import accuracy_level
from specdse.framework.integrators.vegas.evaluation import Evaluation
from specdse.framework.integrators.vegas.plan import LADDER
from specdse.framework.theory.propagators import line_propagators
from specdse.models import FermiGas
from specdse.truncations import TMatrix

PROGRAM = [sys.executable, "-c", "import sys; from specdse.cli import main; sys.exit(main())"]
REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "matsubara.json").read_text())
SOLVES = (0.13, 0.50151, -0.57879, 1.5)  # beta mu: the paper's three states, and a colder one
STAGE, REPEATS = 2, 8


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def rates():
    solution = Solver().solve(FermiGas(mu=0.13), TMatrix())
    gas, dressed, vegas = solution.model, solution.propagators, VegasIntegrator(seed=1)
    plan = vegas.plan(gas, accuracy_level("standard"), STAGE)
    evaluation = Evaluation(vegas, gas, dressed, 2**10)
    for diagram in TMatrix().diagrams(gas)[:2]:
        lines = line_propagators(diagram, gas, dressed)
        plan.integrate(diagram, gas, lines)
        table, seconds = timed(plan.integrate, diagram, gas, lines)
        samples = 2 * LADDER[STAGE].samples * len(table.momenta)
        print(f"{diagram.name}: a table in {seconds:.2f} s, {samples / seconds:.2g} samples/s")
        for power in range(10, 20):
            evaluation.samples = 2**power
            evaluation.imaginary_part(diagram, np.ones(1), 1)
            value, seconds = timed(evaluation.imaginary_part, diagram, np.full(REPEATS, 2.0), 1)
            error = np.sqrt(np.mean((value.error / value.value) ** 2))
            if error < 0.01:
                break
        print(
            f"{diagram.name}: Im X(2, 1) to {error:.2%} with {2**power} samples in "
            f"{1e3 * seconds / REPEATS:.0f} ms, training included"
        )


def solves():
    print("beta mu | 1/a | seconds | sweeps | density: true, reported error | contact: the same")
    for mu in SOLVES:
        state = next(s for s in REFERENCE if abs(s["beta_mu_up"] - mu) < 1e-5)
        words = f"--beta-mu={state['beta_mu_up']} --inverse-a={state['inverse_a']}"
        words += " --integrator vegas --seed 1 --workers 2 --json"
        start = time.perf_counter()
        run = subprocess.run([*PROGRAM, "solve", *words.split()], capture_output=True, check=True)
        seconds, result = time.perf_counter() - start, json.loads(run.stdout)
        errors = [
            f"{result[key] / state[key] - 1:+.2%}, {result['errors'][key] / state[key]:.2%}"
            for key in ("density_up", "contact")
        ]
        print(mu, state["inverse_a"], f"{seconds:.0f}", result["iterations"], *errors, sep=" | ")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("rates", "solves"):
        {"rates": rates, "solves": solves}[name]()
