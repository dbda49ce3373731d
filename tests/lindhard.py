"""The particle-hole bubble of the ideal gas on the imaginary axis, by plain quadrature."""

import functools

import numpy as np
from numpy.polynomial.legendre import leggauss

from specdse.models import FermiGas

# The four-fermion vertex is U = 8 pi a, and the bare pair propagator is the constant -U.
WEAK = FermiGas(mu=0.5, inverse_a=4.0)
U = 2 * np.pi


def to_infinity(count, start, scale):
    """Gauss nodes and weights for an integrand that falls as a power."""
    x, weights = leggauss(count)
    return start + scale * (1 + x) / (1 - x), 2 * scale * weights / (1 - x) ** 2


@functools.cache
def lindhard():
    """nu, q, chi[nu, q] of the ideal gas, and the weights of T sum_Q."""
    q, dq = to_infinity(40, 0, 3)
    root, droot = to_infinity(30, np.sqrt(20.5), 5)
    nu, count = 2 * np.pi * np.r_[0:21, root**2], np.r_[1, [2] * 20, 4 * root * droot]
    p = (np.arange(1500) + 0.5) / 300
    recoil, doppler = q[:, None] ** 2, 2 * q[:, None] * p
    logarithm = np.log1p(4 * recoil * doppler / ((recoil - doppler) ** 2 + nu[:, None, None] ** 2))
    chi = logarithm @ (p / (np.exp(p**2 - WEAK.mu) + 1) / 300) / (8 * np.pi**2 * q)
    return nu[:, None], q, chi, np.outer(count, q**2 * dq / (2 * np.pi**2))


def two_bubbles(n):
    """The self-energy -U^3 T sum chi^2 G at rest, at the fermionic Matsubara frequency n."""
    nu, q, chi, weights = lindhard()
    line = sum(1 / (q**2 - WEAK.mu - 1j * (np.pi * (2 * n + 1) + s * nu)) for s in (1, -1)) / 2
    return -(U**3) * (weights * chi**2 * line).sum()
