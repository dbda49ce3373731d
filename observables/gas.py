"""What the observables read from a model: its data, never its class.

So they work on a stored solution whose plugin is absent, and on any model with the fields
"up", "down" and "pair".
"""

import math
from collections.abc import Sequence

import numpy as np

from specdse.framework import Field, InputError, Model, Solution

SPINS = ("up", "down")

# With these the ideal density is exact to rounding: the errors are exp(-2 pi * 6) from the poles,
# exp(-(pi / 0.25)^2) from the Gaussian, and exp(-40) from the cut.
_STEPS_PER_POLE_DISTANCE, _LARGEST_STEP, _EMPTY = 6, 0.25, 40


def one_spin(spin: str) -> str:
    """`spin`, checked."""
    if spin not in SPINS:
        raise InputError(f"unknown spin {spin!r}; choose from {', '.join(SPINS)}")
    return spin


def spins(spin: str | None) -> Sequence[str]:
    """The spin that was named, or both."""
    return SPINS if spin is None else (one_spin(spin),)


def reduced_mass(model: Model) -> float:
    """m_up m_down / (m_up + m_down)."""
    return 1 / sum(1 / model.field(spin).mass for spin in SPINS)


def pair_coupling(model: Model) -> float:
    """h, with which two atoms bind into the pair field."""
    for vertex in model.vertices:
        if vertex.creates == ("pair",):
            return abs(vertex.coupling)
    raise InputError(f"the model {model.label} has no vertex that makes a pair")


def inverse_a(model: Model) -> float:
    """The inverse scattering length, from the pair's detuning -h^2 m_r / (2 pi a)."""
    detuning = model.field("pair").detuning / pair_coupling(model) ** 2
    return -2 * math.pi * detuning / reduced_mass(model) + 0.0


def energy_scale(model: Model) -> float:
    """The temperature, the depth of the Fermi sea and an atom's share of the dimer's binding."""
    sea = max(0.0, *(model.field(spin).mu for spin in SPINS))
    has_pair = any(field.name == "pair" for field in model.fields)
    binding = max(inverse_a(model), 0) ** 2 / (2 * reduced_mass(model)) if has_pair else 0.0
    # A dimer bound more deeply than the chemical potentials allow is not in the solution.
    bound = sea - min(0.0, *(model.field(spin).mu for spin in SPINS))
    return model.temperature + sea + min(binding / 2, bound)


def spin_density(solution: Solution, spin: str) -> float:
    """The plain density of one spin. A spin that the truncation leaves bare is an ideal gas."""
    if spin in solution.densities:
        return solution.densities[spin]
    return free_density(solution.model, spin)


def free_density(model: Model, spin: str) -> float:
    """The density of an ideal gas of that spin, at the same temperature and mu."""
    return ideal_density(model.field(spin), model.temperature)


def ideal_density(field: Field, temperature: float) -> float:
    """The density of a free fermion field."""
    # The Fermi function's poles lie this far from the real k axis, which sets the trapezoid step.
    beta_mu = field.mu / temperature
    step = (complex(beta_mu, math.pi) ** 0.5).imag / _STEPS_PER_POLE_DISTANCE
    x = np.arange(0, math.sqrt(max(beta_mu, 0) + _EMPTY), min(step, _LARGEST_STEP))
    integral = x[1] * (x**2 @ field.statistics.occupation(x**2 - beta_mu))
    return float(integral * (2 * field.mass * temperature) ** 1.5 / (2 * math.pi**2))


def fermi_momentum(solution: Solution, spin: str | None = None) -> float:
    """k_F of the total density, or of one spin's own Fermi sea."""
    densities = [spin_density(solution, name) for name in spins(spin)]
    return float((6 * math.pi**2 * sum(densities) / len(densities)) ** (1 / 3))
