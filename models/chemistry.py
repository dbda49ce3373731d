"""A rough picture of the gas as free atoms and dimers, at T = 1.

It supplies starting values and approximate derivatives. No result depends on its accuracy.
"""

import math

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

BOSE_CONDENSATION = 2.612  # n lambda^3 at which ideal bosons condense
LEAST_FREE_SHARE = 0.02  # of each species, which keeps an approximate Jacobian invertible
_LARGEST_STEP = 1.0  # in beta mu, or in the logarithm of k_F
_MOST_CROWDING = 0.93  # of that density: the response of bosons diverges there
_FAR_ATTRACTIVE = -20  # past this, erfc gives way to its asymptote before it underflows
_CROSSOVER = 9 * math.pi / 16  # makes `ideal_mu` exact in the classical limit


def _fermi_energy(density: Real, mass: Real) -> Real:
    return np.asarray((6 * math.pi**2 * density) ** (2 / 3) / (2 * mass))


def ideal_mu(density: Real, mass: Real) -> Real:
    """The chemical potential of ideal fermions, to 0.2 T."""
    energy = _fermi_energy(density, mass)
    return np.asarray(energy + np.log(-np.expm1(-energy)) - np.log1p(_CROSSOVER / energy) / 2)


def ideal_response(density: Real, mass: Real) -> Real:
    """dn/dmu that follows from `ideal_mu`."""
    energy = _fermi_energy(density, mass)
    stiffness = -energy / np.expm1(-energy) + _CROSSOVER / (energy + _CROSSOVER) / 2
    return np.asarray(1.5 * density / stiffness)


def phase_space_density(density: float, mass: float) -> float:
    """n lambda^3."""
    return float(density * (2 * math.pi / mass) ** 1.5)


def log_mass_action(reduced_mass: float, inverse_a: float, blocking: float) -> float:
    """ln K in n_dimer = K n_1 n_2: the second virial coefficient, weakened by Pauli `blocking`."""
    root = inverse_a / math.sqrt(2 * reduced_mass)
    if root > _FAR_ATTRACTIVE:
        log_constant = root**2 + math.log(math.erfc(-root) / 2)
    else:
        log_constant = -math.log(-2 * math.sqrt(math.pi) * root)
    return log_constant + math.log(phase_space_density(1, reduced_mass) / (1 + blocking))


def free_gas(density: float, mass: float, *, bosons: bool) -> tuple[float, float]:
    """mu and dn/dmu of an ideal gas. That of bosons stays normal at any density."""
    if not bosons:
        arguments = np.array(density), np.array(mass)
        return float(ideal_mu(*arguments)), float(ideal_response(*arguments))
    # This form is right both in the classical limit and at the transition, to 0.05 T.
    crowding = min(phase_space_density(density, mass) / BOSE_CONDENSATION, _MOST_CROWDING)
    return math.log(crowding) + 1 - crowding, density / (1 - crowding)


def limited(step: NDArray[np.floating]) -> Real:
    """A Newton step, shortened to where this picture can be trusted."""
    return np.asarray(step / max(1, abs(step).max() / _LARGEST_STEP))


def equilibrium(density: Real, mass: Real, inverse_a: float) -> tuple[Real, float]:
    """Chemical potentials and the density of dimers, from the law of mass action."""
    reduced_mass = float(mass.prod() / mass.sum())
    blocking = phase_space_density(float(density.mean()), float(mass.mean())) / 2
    log_constant = log_mass_action(reduced_mass, inverse_a, blocking)
    # Beyond this every atom is bound, and further binding only lowers the chemical potentials.
    excess = max(log_constant - 20, 0)
    constant, least = math.exp(log_constant - excess), float(density.min())
    linear = 1 + constant * float(np.ptp(density))
    unbound = 2 * least / (linear + math.sqrt(linear**2 + 4 * constant * least))
    free = density - least + unbound
    share = 1 / free / (1 / free).sum()
    return ideal_mu(free, mass) - excess * share, least - unbound
