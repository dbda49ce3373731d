"""Reference states, and solutions shared between tests."""

import functools
import json
from pathlib import Path

import numpy as np

from specdse.framework import Solver
from specdse.models import FermiGas
from specdse.observables import contact, density
from specdse.truncations import OneShot, TMatrix

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
MATSUBARA = json.loads((DATA / "matsubara.json").read_text())
SPECTRA = json.loads((DATA / "spectra.json").read_text())
SHARP = json.loads((DATA / "sharp.json").read_text())


def solved(mu=0.13, inverse_a=0.0, mu_down=None, mass_ratio=1.0, truncation=TMatrix, **options):
    """A cold solve at T = 1, made once per process."""
    gas = FermiGas(mu=mu, inverse_a=inverse_a, mu_down=mu_down, mass_ratio=mass_ratio)
    return _solved(gas, truncation(), Solver(**options))


@functools.cache
def _solved(gas, truncation, solver):
    return solver.solve(gas, truncation)


def solved_state(state, accuracy="standard"):
    """The solution for one entry of MATSUBARA, SPECTRA or SHARP."""
    up, down = state["beta_mu_up"], state["beta_mu_down"]
    truncation = OneShot if state.get("scheme") == "one-shot" else TMatrix
    return solved(
        up,
        state["inverse_a"],
        None if up == down else down,
        state["mass_ratio"],
        truncation,
        accuracy=accuracy,
    )


def _complex_table(state, name):
    return np.array(state[f"{name}_re"]) + 1j * np.array(state[f"{name}_im"])


def sharp_comparisons(solution, state):
    """Each self-energy of `solution` near its dispersion, with its values in an entry of SHARP."""
    k, offset = np.array(state["k"]), np.array(state["offset"])[:, None]

    def compared(field, name):
        omega = solution[field].field.dispersion(k) + offset
        found = solution.estimate(lambda s: s[field].self_energy(omega, k))
        if f"{name}_re" in state:
            return found, _complex_table(state, name)
        imaginary = solution.estimate(lambda s: s[field].self_energy(omega, k).imag)
        return imaginary, np.array(state[f"{name}_im"])

    return {"sigma_up": compared("up", "sigma_up"), "pi": compared("pair", "pi")}


def matsubara_comparisons(solution, state):
    """Each estimate of `solution`, with its value in an entry of MATSUBARA."""
    k, n = np.array(state["k"]), np.array(state["matsubara_n"])[:, None]
    sigma = solution.estimate(lambda s: s["up"].self_energy(1j * np.pi * (2 * n + 1), k))
    gamma = solution.estimate(lambda s: s["pair"](2j * np.pi * n, k))
    return {
        "density_up": (density(solution, "up"), state["density_up"]),
        "density_down": (density(solution, "down"), state["density_down"]),
        "contact": (contact(solution), state["contact"]),
        "sigma_up": (sigma, _complex_table(state, "sigma_up")),
        "gamma": (gamma, _complex_table(state, "gamma")),
    }


def real_axis_errors(solution, state):
    """The errors against an entry of SPECTRA, relative to each function's largest value."""
    omega, k = np.array(state["omega"])[:, None], np.array(state["k"])
    found = {
        "sigma_up": solution["up"].self_energy(omega, k),
        "sigma_down": solution["down"].self_energy(omega, k),
        "gamma": solution["pair"](omega, k),
    }
    exact = {name: _complex_table(state, name) for name in found}
    return {name: abs(found[name] - exact[name]).max() / abs(exact[name]).max() for name in found}


def state_id(state):
    """A readable test id for a reference state."""
    keys = ("scheme", "beta_mu_up", "beta_mu_down", "inverse_a", "mass_ratio")
    return ",".join(str(state[key])[:8] for key in keys if key in state)


def spectral_weight(propagator, k, above=0.0):
    """The integral of rho(omega, k) over omega, by adaptive Gauss panels.

    With `above` the path lies that far over the real axis, which also counts delta functions.
    """
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def integral(low, high):
        half = (high - low)[:, None] / 2
        omega = (high + low)[:, None] / 2 + half * nodes
        return (propagator(omega + 1j * above, k).imag * half) @ weights / np.pi

    # Panels start narrow at the bare energy; the tails beyond 1e7 T hold under 1e-8.
    edges = propagator.field.dispersion(np.array(k)) + np.sinh(np.linspace(-17, 17, 137))
    low, high = edges[:-1], edges[1:]
    total, whole = 0.0, integral(low, high)
    while low.size:
        middle = (low + high) / 2
        halves = integral(np.r_[low, middle], np.r_[middle, high])
        refined = halves.reshape(2, -1).sum(axis=0)
        rough = abs(refined - whole) > 1e-9
        total += refined[~rough].sum()
        low, high = np.r_[low[rough], middle[rough]], np.r_[middle[rough], high[rough]]
        whole = halves[np.tile(rough, 2)]
    return total
