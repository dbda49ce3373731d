"""Fermi polarons: a few spin-down atoms in a spin-up Fermi sea.

    python polaron.py [FIGURE.png] [draft|standard|high]

Everything is in units of the majority's Fermi energy and momentum.
"""

import sys

import numpy as np
from matplotlib import pyplot

from specdse.framework import ResolutionError, Solver
from specdse.models import FixedDensity
from specdse.observables import in_fermi_units, plot, quasiparticle
from specdse.truncations import TMatrix

TEMPERATURE = 0.2  # T / eps_F of the majority
CONCENTRATION = 0.02  # n_down / n_up
COUPLINGS = (-1.0, -0.5, 0.0, 0.4, 0.8, 1.2)  # 1 / (k_F a), with k_F of the majority
SHOWN = 0.8  # the coupling whose spectra are drawn


def solve(coupling, accuracy):
    # FixedDensity counts in the k_F of the total density.
    ratio = (2 / (1 + CONCENTRATION)) ** (1 / 3)
    state = FixedDensity(
        t_over_tf=TEMPERATURE * ratio**2,
        inverse_kfa=coupling * ratio,
        polarization=(1 - CONCENTRATION) / (1 + CONCENTRATION),
    )
    return in_fermi_units(Solver(accuracy=accuracy).solve(state, TMatrix()), "up")


def branches(solution):
    """The polarons at rest, by name: their energy above a free impurity, and their width."""
    mu, found = solution.model.field("down").mu, {}
    for name, sign in (("attractive", -1), ("repulsive", 1)):
        try:
            polaron = quasiparticle(solution, 0.0, "down", near=100 * sign - mu)
        except ResolutionError:
            continue
        if np.sign(polaron.energy + mu) == sign:
            found[name] = polaron.energy + mu, float(polaron.width)
    return found


def main(output="polaron.png", accuracy="draft", couplings=COUPLINGS):
    figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(13.8, 3.6), layout="constrained")
    curves = {"attractive": [], "repulsive": []}
    for coupling in couplings:
        solution = solve(coupling, accuracy)
        for name, (energy, width) in branches(solution).items():
            print(f"1/(k_F a) = {coupling:4}: {name} polaron at {energy:.3f}, width {width:.3f}")
            curves[name].append((coupling, energy, width / 2))
        options = {"field": "down", "units": "majority"}
        if coupling == SHOWN:
            title = f"1/(kF a) = {coupling}"
            plot(solution, "spectral", middle, omega=(-1.5, 7), k=(0, 2), label=title, **options)
        if coupling >= 0:
            plot(solution, "rf", right, omega=(-0.5, 8), label=f"1/(kF a) = {coupling}", **options)
    for name, points in curves.items():
        left.errorbar(*np.reshape(points, (-1, 3)).T, marker="o", capsize=2, label=name)
    left.set(xlabel=r"$1/(k_{F,\mathrm{maj}}\,a)$", ylabel=r"$E\,/\,\varepsilon_{F,\mathrm{maj}}$")
    left.legend(title="bars: full width", fontsize="small")
    figure.savefig(output, dpi=150)
    pyplot.close(figure)
    return curves


if __name__ == "__main__":
    main(*sys.argv[1:])
