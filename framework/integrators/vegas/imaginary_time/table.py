"""Propagators in imaginary time, from their values at complex frequency."""

import math

import numpy as np

from ....core.arrays import Real
from ....core.errors import InputError
from ....core.fields import Statistics
from ....core.propagator import Propagator
from ....core.spectral import ConstantRep
from ....theory.scales import Scales

# The time axis is ln(tau / (beta - tau)). A 1 / sqrt(tau) singularity loses 1e-5 beyond this.
_TIME_RANGE = 24.0
# Momenta reach this many thermal ones. The slowest tail, 1 / k^4, leaves its inverse beyond.
_MOMENTUM_RANGE = 1e4
# Linear interpolation on these steps changes a graph by about `TABLE_ERROR` for each of its lines.
_TIME_STEP, _MOMENTUM_STEP, TABLE_ERROR = 0.04, 0.016, 2e-4
# The contour keeps pi / 4 from every singularity, so the trapezoid rule errs by
# exp(-pi^2 / (2 step)). It goes on until exp(-z tau) is negligible at the shortest time.
_CONTOUR_STEP, _CONTOUR_RANGE = 0.18, _TIME_RANGE + 4
# At this frequency, in units of T, a propagator that decays has fallen far below its static value.
_FAR = 1e16j


def is_instantaneous(propagator: Propagator) -> bool:
    """Whether the propagator is a constant, and so a delta function in time."""
    return not propagator.field.kinetic and isinstance(propagator.self_energy, ConstantRep)


class TimeTable:
    """G(tau, k) = integral of rho(l, k) exp(-l tau) (1 -+ n(l)) over l, for 0 < tau < beta."""

    def __init__(self, propagator: Propagator) -> None:
        field, temperature = propagator.field, propagator.temperature
        self._thermal = Scales.of_fields(temperature, field).momentum(field.mass)
        # The Fermi edge sharpens as the gas cools.
        self._step = _MOMENTUM_STEP / max(1, field.mu / (3 * temperature))
        k = self._thermal * np.sinh(np.arange(0, math.asinh(_MOMENTUM_RANGE), self._step))
        self._values = _in_time(propagator, np.arange(-_TIME_RANGE, _TIME_RANGE, _TIME_STEP), k)

    def __call__(self, tau: Real, rest: Real, k: Real) -> Real:
        """G(tau, k), where `rest` is beta - tau, given apart to keep its digits."""
        # Imported here to keep it out of the start-up of a plain solve.
        from scipy.ndimage import map_coordinates

        time = (np.log(tau / rest) + _TIME_RANGE) / _TIME_STEP
        indices = [
            np.arcsinh(k / self._thermal) / self._step,
            time.clip(0, self._values.shape[1] - 1),
        ]
        return np.asarray(map_coordinates(self._values, indices, order=1))


def _in_time(propagator: Propagator, times: Real, k: Real) -> Real:
    """G[k, time], with the spectral integral moved onto a hyperbola above the real axis."""
    temperature, statistics = propagator.temperature, propagator.field.statistics
    far, near = abs(propagator(np.array([_FAR, 1j]) * temperature, 0.0))
    if far > near / 100:
        raise InputError(f"the propagator of {propagator.field.name!r} does not decay in frequency")
    angle = np.arange(-_CONTOUR_RANGE, _CONTOUR_RANGE, _CONTOUR_STEP) + 0.25j * np.pi
    x, dx = np.pi * np.sinh(angle), np.pi * np.cosh(angle) * _CONTOUR_STEP
    tau, rest = 1 / (1 + np.exp(-times)), 1 / (1 + np.exp(times))
    # 1 -+ n = exp(x) n, and on each side one of the two forms is bounded.
    above = x.real > 0
    thermal = statistics.occupation(x) * np.where(above, statistics.value, 1) + above
    decay = np.exp(np.where(above[:, None], -np.outer(x, tau), np.outer(x, rest)))
    on_contour = propagator(temperature * x, k[:, None]) * (thermal * dx)
    values = (on_contour @ decay).imag / np.pi
    if statistics is Statistics.BOSON:
        values += propagator(0.0, k[:, None]).real
    # G is positive. Once its tail in k has fallen to zero, what follows is the propagator's error,
    # which the volume of momentum space would magnify.
    in_tail = np.arange(len(k))[:, None] > values.argmax(axis=0)
    return np.where(np.logical_or.accumulate(in_tail & (values <= 0)), 0, temperature * values)
