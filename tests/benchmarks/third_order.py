"""The vertex correction at unitarity, with its wall time. Run it as a script.

third_order.py first-order | self-consistent [FIGURE.png] | critical
"""

import math
import sys
import time
import warnings

import numpy as np

from specdse.framework import AccuracyWarning, Estimate, Solver
from specdse.framework.parallel.executors import open_executor
from specdse.models import CriticalPoint, FermiGas
from specdse.observables import (
    density,
    in_fermi_units,
    pressure,
    rf_spectrum,
    spectral_function,
    summary,
    vertex_correction,
)
from specdse.truncations import ThirdOrder, TMatrix

WAVELENGTH_CUBED = (4 * math.pi) ** 1.5
TRUNCATIONS = {"T-matrix": TMatrix(), "weight 0.575": ThirdOrder(0.575), "weight 1": ThirdOrder()}


def thermal(value):
    return repr(Estimate(value * WAVELENGTH_CUBED, value.error * WAVELENGTH_CUBED))


def timed(what, work, *arguments, **options):
    start = time.perf_counter()
    result = work(*arguments, **options)
    print(f"{what} ({time.perf_counter() - start:.0f} s):", end=" ")
    return result


def first_order(executor):
    for beta_mu in (-1.0, 0.0, 1.0):
        solution = Solver().solve(FermiGas(mu=beta_mu), TMatrix())
        result = timed(f"beta mu = {beta_mu}", vertex_correction, solution, executor=executor)
        sigma = result.self_energy["up"]
        print(f"Sigma^(3)(i pi T, 0) / T = {sigma.value[0, 0]:.4f} +- {sigma.error[0, 0]:.4f}")
        print(f"  n lambda^3 = {thermal(density(solution))} + {thermal(result.density_change)}")
        print(f"  P lambda^3 = {thermal(pressure(solution))} + {thermal(result.pressure_change)}")


def self_consistent(executor, figure=None):
    shown = {}
    for beta_mu in (-1.0, 0.0, 1.0):
        for name, truncation in TRUNCATIONS.items():
            solve, gas = Solver(executor=executor).solve, FermiGas(mu=beta_mu)
            solution = timed(f"beta mu = {beta_mu}, {name}", solve, gas, truncation)
            print(
                f"n lambda^3 = {thermal(density(solution))}, "
                f"C/k_F^4 = {summary(solution)['contact_over_kF4']!r}, "
                f"real axis {solution.real_axis_error:.2g}",
                flush=True,
            )
            if beta_mu == 0:
                shown[name] = in_fermi_units(solution)
    if figure:
        draw(shown, figure)


def critical(executor):
    for name, truncation in TRUNCATIONS.items():
        solution = timed(name, Solver(executor=executor).solve, CriticalPoint(), truncation)
        print({key: summary(solution)[key] for key in ("T_over_TF", "beta_mu_up")}, flush=True)


def draw(solutions, path):
    from matplotlib import pyplot

    warnings.simplefilter("ignore", AccuracyWarning)  # the title says it
    figure, axes = pyplot.subplots(1, 3, figsize=(10.5, 3.3), layout="constrained")
    panels = {
        r"$\rho(\omega, 0)\,\varepsilon_F$": ((-2.2, 1.5), lambda s, w: spectral_function(s, w, 0)),
        r"$\rho(\omega, k_F)\,\varepsilon_F$": (
            (-1.5, 2.5),
            lambda s, w: spectral_function(s, w, 1),
        ),
        r"$I(\omega)\,\varepsilon_F / k_F^3$": ((-1.0, 2.5), rf_spectrum),
    }
    for ax, (label, (ends, spectrum)) in zip(axes, panels.items(), strict=True):
        omega = np.linspace(*ends, 120)
        for name, solution in solutions.items():
            values = spectrum(solution, omega)
            ax.plot(omega, values, label=name)
            ax.fill_between(omega, values - values.error, values + values.error, alpha=0.3)
        ax.set(xlabel=r"$\omega / \varepsilon_F$", ylabel=label, xlim=ends, ylim=(0, None))
    axes[2].legend(frameon=False)
    figure.suptitle(
        r"Unitarity, $\beta\mu = 0$. The vertex correction is an analytic continuation, blind "
        r"below $1.5\,T$; bands are one standard error.",
        fontsize=10,
    )
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    task, *rest = sys.argv[1:] or ["self-consistent"]
    with open_executor() as workers:
        tasks = {
            "first-order": first_order,
            "self-consistent": self_consistent,
            "critical": critical,
        }
        tasks[task](workers, *rest)
