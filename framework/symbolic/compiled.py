"""Stable numerical values of sums of terms in n_F, n_B and energy denominators."""

from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..core.arrays import Array, Complex, Real
from ..core.fields import Statistics
from .symbols import FREQUENCY, TEMPERATURE, Expression, energy, occupation

# In units of T: what stands for an energy of exactly zero, and what parts equal poles.
_INFINITESIMAL = 1e-30
# A sum whose rounding error may exceed this share of it is done again with more digits.
_TOLERANCE = 1e-11
_FIRST_DIGITS = 60
_UNDERFLOW = mpmath.mpf("1e-330")
# In units of T. Averaging over a circle of this radius errs by its fourth power.
_CIRCLE_RADIUS = 4e-3
_CIRCLE = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
# Every term of a sum is held at once, so points are taken this many at a time.
_CHUNK = 4096


def off_the_bose_pole(energies: ArrayLike, temperature: float) -> Real:
    """`energies` with exact zeros moved aside, so that a vanishing rho times n_B is not NaN."""
    values = np.asarray(energies, float)
    return np.where(values == 0, _INFINITESIMAL * temperature, values)


def thermal_factor(statistics: Statistics, x: Array, lesser: bool) -> Array:
    """n(x) if `lesser`, else 1 -+ n(x), with full relative accuracy at any x = energy / T."""
    return statistics.occupation(x) if lesser else -statistics.value * statistics.occupation(-x)


class CompiledSum:
    """The sum of sympy `terms`, as a function of (line energies, z, T).

    Single terms have poles where the energies of two cuts meet, which cancel in the sum.
    """

    def __init__(self, terms: Sequence[Expression], statistics: Sequence[Statistics]) -> None:
        self._statistics = statistics
        energies = [energy(i) for i in range(len(statistics))]
        occupations = list(map(occupation, statistics, energies))
        vacancies = [1 + s.value * n for s, n in zip(statistics, occupations, strict=True)]
        names = {factor: sympy.Symbol(f"f{i}") for i, factor in enumerate(occupations + vacancies)}
        plain = [term.xreplace(names) for term in terms]
        gaps = {p.base for term in plain for p in term.atoms(sympy.Pow) if p.exp.is_negative}
        arguments = [FREQUENCY, TEMPERATURE, *energies]
        self._terms = sympy.lambdify([*arguments, *names.values()], plain, "math", cse=True)
        self._gaps = sympy.lambdify(arguments, [TEMPERATURE, *sorted(gaps, key=str)], "math")
        # No sum of these with signs is zero, so a step along them parts every pair of poles.
        self._direction = np.log(list(sympy.primerange(sympy.prime(len(energies)) + 1)))

    def precise(self, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float) -> Complex:
        """The sum with full relative accuracy. Points that cancel badly cost milliseconds."""
        shape, lines, frequency = _flatten(energies, z, temperature)
        values, size, gap = self._in_double(lines, frequency, temperature)
        with np.errstate(all="ignore"):
            error = np.finfo(float).eps * size * (1 + abs(lines).max(axis=0, initial=0) / gap)
            doubtful = ~(error < _TOLERANCE * abs(values))
        for i in np.flatnonzero(doubtful):
            values[i] = self._in_many_digits(lines[:, i], frequency[i], temperature)
        return values.reshape(shape)

    def fast(self, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float) -> Complex:
        """The sum in double precision, with errors small against its terms. For sampling."""
        shape, lines, frequency = _flatten(energies, z, temperature)
        values, _, gap = self._in_double(lines, frequency, temperature)
        radius = _CIRCLE_RADIUS * np.where(
            frequency.imag > 0, np.minimum(frequency.imag, temperature), temperature
        )
        close = gap < radius**2 / temperature
        if close.any():
            # Without its Bose poles the sum is analytic, so it equals its mean over a circle.
            bosons = [s is Statistics.BOSON for s in self._statistics]
            centre, step = lines[:, close], np.outer(self._direction, radius[close])
            values[close] = sum(
                self._in_double(point, frequency[close], temperature)[0]
                * (point / centre)[bosons].prod(axis=0)
                for point in (centre + step * phase for phase in _CIRCLE)
            ) / len(_CIRCLE)
        return values.reshape(shape)

    def _in_double(
        self, lines: Array, z: Complex, temperature: float
    ) -> tuple[Complex, Real, Real]:
        """The sum, the sum of the terms' sizes, and the smallest denominator."""
        values, size = np.zeros(z.size, complex), np.zeros(z.size)
        gap = np.full(z.size, np.inf)
        for start in range(0, z.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            arguments = z[part], temperature, *lines[:, part]
            factors = [
                thermal_factor(statistics, line / temperature, lesser)
                for lesser in (True, False)
                for statistics, line in zip(self._statistics, lines[:, part], strict=True)
            ]
            with np.errstate(all="ignore"):
                for term in self._terms(*arguments, *factors):
                    values[part] += term
                    size[part] += abs(term)
            for denominator in self._gaps(*arguments):
                gap[part] = np.minimum(gap[part], abs(denominator))
        return values, size, gap

    def _in_many_digits(self, lines: Real, z: complex, temperature: float) -> complex:
        digits = _FIRST_DIGITS
        while True:
            with mpmath.workdps(digits):
                steps = _INFINITESIMAL * self._direction * np.minimum(abs(lines), temperature)
                apart = [mpmath.mpf(x) + step for x, step in zip(lines, steps, strict=True)]
                try:
                    terms = self._exact_terms(apart, mpmath.mpc(z), mpmath.mpf(temperature))
                except ZeroDivisionError:
                    digits *= 2
                    continue
                total = mpmath.fsum(terms)
                error = mpmath.fsum(terms, absolute=True) * mpmath.mpf(10) ** (-digits // 2)
                if error <= _TOLERANCE * abs(total) + _UNDERFLOW:
                    return complex(total)
            digits *= 2

    def _exact_terms(self, lines: Sequence[Any], z: Any, temperature: Any) -> Any:
        pairs = [(s.value, x / temperature) for s, x in zip(self._statistics, lines, strict=True)]
        occupations = [1 / (mpmath.expm1(x) + (1 - sign)) for sign, x in pairs]
        vacancies = [-sign / (mpmath.expm1(-x) + (1 - sign)) for sign, x in pairs]
        return self._terms(z, temperature, *lines, *occupations, *vacancies)


def _flatten(
    energies: Sequence[ArrayLike], z: ArrayLike, temperature: float
) -> tuple[tuple[int, ...], Real, Complex]:
    frequency, *lines = np.broadcast_arrays(np.asarray(z, complex), *energies)
    flat = off_the_bose_pole([line.ravel() for line in lines], temperature)
    return frequency.shape, flat, frequency.ravel()
