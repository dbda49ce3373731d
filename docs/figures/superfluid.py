"""Draws superfluid.png, and phase-diagram.png from one scan. Run it in this folder."""

import warnings

import numpy as np
from matplotlib import pyplot

from specdse.framework import AccuracyWarning, PhaseWarning
from specdse.models import FixedDensity, PhaseSolver
from specdse.observables import plot, scan
from specdse.truncations import TMatrix

TEMPERATURES = 0.2, 0.14, 0.1


def spectra():
    figure, axes = pyplot.subplots(1, 4, figsize=(14, 3.6), layout="constrained")
    for ax, t_over_tf in zip(axes, TEMPERATURES, strict=False):
        solution = PhaseSolver().solve(FixedDensity(t_over_tf=t_over_tf), TMatrix())
        plot(solution, "spectral", ax, omega=(-2, 2.5), k=(0, 1.8), points=200)
        plot(solution, "rf", axes[-1], omega=(-0.2, 1.6), points=120, label=f"T = {t_over_tf} T_F")
    figure.savefig("superfluid.png", dpi=90)


def phase_diagram():
    solver = PhaseSolver(accuracy="draft")
    found = scan(solver=solver, inverse_kfa="-1:1:5", t_over_tf="0.05:0.25:6")
    print(found, found["delta_over_eF"].value.round(3), found.reason, sep="\n")
    figure, ax = pyplot.subplots(figsize=(5, 3.6), layout="constrained")
    delta = np.ma.masked_equal(found["delta_over_eF"].value.T, 0)
    cells = ax.pcolormesh(found["inverse_kfa"], found["t_over_tf"], delta, vmin=0)
    figure.colorbar(cells, label=r"$\Delta / \varepsilon_F$")
    ax.set(xlabel="$1/(k_F a)$", ylabel="$T/T_F$")
    ax.text(-1.1, 0.22, "normal")
    figure.savefig("phase-diagram.png", dpi=100)


if __name__ == "__main__":
    for category in (AccuracyWarning, PhaseWarning):  # the captions say it
        warnings.simplefilter("ignore", category)
    spectra()
    phase_diagram()
