"""Traps and fits: python tests/benchmarks/laboratory.py"""

import tempfile
import time

import numpy as np
import pint

from specdse.observables import HarmonicTrap, Tables, fit_profile, trap

LITHIUM = {"atom": "6Li", "states": "1,2", "field": "832.18 G"}


def timed(what, function, repeats=5):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - began)
    print(f"{what:46}{1e3 * seconds[0]:9.1f} ms at first,{1e3 * min(seconds):9.1f} ms at best")
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        timed(
            "a first trap average, at T/T_F = 0.25",
            lambda: trap(t_over_tf=0.25, tables=Tables(folder)).numbers,
            1,
        )
        tables = Tables(folder)
        timed("one from the saved table", lambda: trap(t_over_tf=0.4, tables=tables).numbers)
        table, beta_mu = tables.equation_of_state(2), np.linspace(-8, 2, 10**6)
        timed("a million densities, with errors", lambda: table.density(beta_mu))
        potential = HarmonicTrap("100,200,25 Hz")
        z = np.linspace(-300, 300, 201)
        um = pint.Quantity(1, "um")
        cloud = trap(potential, t_over_tf=0.4, atom_number=1e5, tables=tables, **LITHIUM)
        column = cloud.column_density(0, z).value
        noise = 0.03 * column.max()
        data = z * um, np.random.default_rng(0).normal(column, noise) / um**2, noise / um**2
        timed(
            "a fit to 201 column densities",
            lambda: fit_profile(data, "column", potential, tables=tables, **LITHIUM),
        )
