"""A self-energy on the real axis, with a damping that keeps its relative accuracy."""

import math
from functools import partial

import numpy as np

from specdse.framework import DressedPropagator, Propagator, Solution, SpectralRep, Statistics
from specdse.framework.core.arrays import Complex, Real
from specdse.framework.core.propagator import beside_zero
from specdse.framework.core.spectral import lesser_crossover, smooth_and_sharp

from .. import gas

# In units of T: the frequencies at which the greater and the lesser function are compared.
_THERMAL = np.arange(-29.5, 130)
# A table's step in asinh(omega / scale), with the scale in units of T. The steps are T / 8 at
# low frequency and 1 % at high frequency, well below the resolution of any solve.
_STEP, _SCALE = 0.01, 12.0
_STENCIL = np.arange(-2, 4)


def propagator_of(solution: Solution, field: str) -> Propagator:
    """The propagator of `field`. A spin that the truncation does not dress is bare."""
    if field not in solution.propagators and field in gas.spins(solution.model):
        return solution.model.bare(field)
    return solution[field]


def smooth(propagator: Propagator) -> Propagator:
    """The propagator without structure finer than T, which no equilibrium quantity can see."""
    part, sharp = smooth_and_sharp(propagator.self_energy)
    if sharp is None:
        return propagator
    return DressedPropagator(propagator.field, propagator.temperature, part)


def loop(propagator: Propagator, omega: Real, k: Real) -> Complex:
    """G^-1 less its bare part, at frequencies and momenta that broadcast.

    Far below the Fermi level or a threshold, the imaginary part of a self-energy drowns in its
    absolute error. There it is taken from the lesser function, which has relative accuracy.
    """
    return _loop(propagator, propagator.self_energy, _crossover(propagator), omega, k)


def _loop(
    propagator: Propagator, rep: SpectralRep, crossover: float, omega: Real, k: Real
) -> Complex:
    temperature, sign = propagator.temperature, propagator.field.statistics.value
    values, x = rep(omega, k), omega / temperature
    beyond, within = (Statistics.FERMION.occupation(y) for y in (crossover - x, x - crossover))
    # The Bose pole and the zero of the factor in front of it must not meet.
    safe = np.where(omega == 0, temperature * np.finfo(float).eps, omega)
    occupied = rep.occupied(safe, k, propagator.occupation)
    # The factor is within / occupation, in a form that cannot overflow.
    damping = math.pi * occupied * (math.exp(crossover) * beyond - sign * within)
    damping += beyond * values.imag
    return np.asarray(propagator.field.self_energy_sign * (values.real + 1j * damping))


def _crossover(propagator: Propagator) -> float:
    """omega / T above which the self-energy itself is better known than its lesser function."""
    rep = smooth(propagator).self_energy
    omega, rest = _THERMAL * propagator.temperature, np.zeros(1)
    whole = abs(rep.spectral(omega, rest)).max()
    occupied = abs(rep.occupied(omega, rest, propagator.occupation)).max()
    return lesser_crossover(whole, occupied)


def inverse(propagator: Propagator, omega: Real, k: Real) -> Complex:
    """G^-1(omega + i0, k) at frequencies and momenta that broadcast."""
    return propagator.field.bare_inverse(omega, k) + loop(propagator, omega, k)


def off_pole(propagator: Propagator, omega: Real) -> tuple[Real, Real | None]:
    """Frequencies at which the occupation is finite, and the same again if it is a boson's."""
    if propagator.field.statistics is Statistics.FERMION:
        return omega, None
    moved = beside_zero(omega, propagator.temperature)
    return moved, moved


def frequency_scale(propagator: Propagator) -> float:
    """The frequency up to which a self-energy has features as fine as the temperature."""
    return _SCALE * propagator.temperature + abs(propagator.field.mu)


class ShellTable:
    """G^-1 less its bare part, at a given distance from the free dispersion, for fixed momenta.

    Each momentum needs other frequencies, so one mesh is evaluated and interpolated along its rows.
    Sharp structure is evaluated afresh.
    """

    def __init__(self, propagator: Propagator, k: Real, lowest: float, highest: float) -> None:
        self.k, self.dispersion = k, propagator.field.dispersion(k)
        self._scale = frequency_scale(propagator)
        self._step = _STEP * _SCALE * propagator.temperature / self._scale
        ends = np.array([self.dispersion.min() + lowest, self.dispersion.max() + highest])
        first, last = np.arcsinh(ends / self._scale) / self._step
        nodes = np.arange(math.floor(first) + _STENCIL[0] - 1, math.ceil(last) + _STENCIL[-1] + 2)
        self._first = nodes[0]
        self._loop = partial(_loop, propagator, crossover=_crossover(propagator))
        rep, self._sharp = smooth_and_sharp(propagator.self_energy)
        omega = self._scale * np.sinh(self._step * nodes)
        self._values = self._loop(rep, omega=omega, k=k[:, None])

    @property
    def damped(self) -> bool:
        """Whether Sigma has an imaginary part anywhere."""
        return bool(self._values.imag.any())

    def __call__(self, offset: Real) -> Complex:
        """Sigma(xi_k + offset, k) on [offset, k], for offsets within the table's range."""
        position = np.arcsinh((self.dispersion + offset[:, None]) / self._scale) / self._step
        below = np.floor(position)
        within, rows = position - below, np.arange(len(self.k))
        index = below.astype(int) - self._first + rows * self._values.shape[1]
        distances = [within - node for node in _STENCIL]
        values = np.zeros(position.shape, complex)
        for i, node in enumerate(_STENCIL):
            weight = math.prod(distances[:i] + distances[i + 1 :])
            values += (
                weight / np.delete(node - _STENCIL, i).prod() * self._values.take(index + node)
            )
        if self._sharp is not None:
            values += self._loop(self._sharp, omega=self.dispersion + offset[:, None], k=self.k)
        return values
