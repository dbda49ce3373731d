"""Draws transport.png from one scan at unitarity. Run it in this folder."""

import numpy as np
from matplotlib import pyplot

from specdse.observables import scan

TEMPERATURES = [0.16, 0.2, 0.28, 0.4, 0.55, 0.8, 1.2, 2, 4, 10]


def boltzmann(t):
    """m D_s and eta / s of the classical gas, with the factors of the higher Sonine polynomials."""
    diffusivity = 1.0264 * 9 * (np.pi * t) ** 1.5 / (32 * np.sqrt(2))
    viscosity = 1.0158 * 45 * (np.pi * t) ** 1.5 / (64 * np.sqrt(2))
    entropy = 2.5 + np.log(0.75 * np.sqrt(np.pi) * t**1.5)
    return diffusivity, viscosity / entropy


if __name__ == "__main__":
    found = scan(t_over_tf=TEMPERATURES, transport=True)
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    classical = np.geomspace(0.5, 10, 50)
    panels = {"spin_diffusivity": r"$m D_s/\hbar$", "shear_viscosity_over_s": r"$\eta/s$"}
    for ax, (key, label), limit in zip(axes, panels.items(), boltzmann(classical), strict=True):
        print(key, found[key])
        ax.errorbar(TEMPERATURES, found[key].value, found[key].error, marker=".", label="T-matrix")
        ax.plot(classical, limit, "--", color="0.4", label="Boltzmann")
        ax.set(xscale="log", yscale="log", xlabel="$T/T_F$", ylabel=label)
    axes[0].legend()
    figure.savefig("transport.png", dpi=100)
