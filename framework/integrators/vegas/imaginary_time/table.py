"""Propagators as tables in imaginary time."""

import math
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Real
from ....core.fields import Statistics
from ....core.propagator import Propagator
from ....theory.model import Model, particle_and_hole
from ....theory.scales import Scales
from ...laplace import FAR, TIME_RANGE, below_spectrum, in_time, is_instantaneous

# Momenta reach this many thermal ones. The slowest tail, 1 / k^4, leaves its inverse beyond.
_MOMENTUM_RANGE = 1e4
# Linear interpolation on these steps changes a graph by about `TABLE_ERROR` for each of its lines.
_TIME_STEP, _MOMENTUM_STEP, TABLE_ERROR = 0.04, 0.016, 2e-4
# A boson at its instability goes as 1 / k^2. So its rows are this much closer at rest, and avoid 0.
_BOSE_CROWDING = 10


class TimeTable:
    """G(time, k), with the time as ln(tau / (beta - tau)), and its instantaneous part.

    Once the tail in k of a `positive` line has fallen to zero, what follows is the propagator's
    error, which the volume of momentum space would magnify. So it is cut off there. A vertex
    correction can make a true tail negative, so a later iterate is cut off `like` the first.
    """

    def __init__(
        self, line: Propagator, positive: bool = True, like: "TimeTable | None" = None
    ) -> None:
        field, temperature = line.field, line.temperature
        crowding = _BOSE_CROWDING if field.statistics is Statistics.BOSON else 1
        # The Fermi edge sharpens as the gas cools.
        self._grid: tuple[float, float] = (
            Scales.of_fields(temperature, field).momentum(field.mass) / crowding,
            _MOMENTUM_STEP / max(1, field.mu / (3 * temperature)),
        )
        unit, step = self._grid = like._grid if like else self._grid
        places = np.arange(0, math.asinh(crowding * _MOMENTUM_RANGE), step)
        self._k = unit * np.sinh(np.maximum(places, step / 2 * (crowding > 1)))
        self._far_inverse = line.inverse(FAR * temperature, self._k).real
        times = np.arange(-TIME_RANGE, TIME_RANGE, _TIME_STEP)
        constant = is_instantaneous(line)
        self.split = below_spectrum(line) if positive and not constant else 0.0
        values = in_time(line, times[: 2 if constant else None], self._k, self.split)
        in_tail = np.arange(len(self._k))[:, None] > values.argmax(axis=0)
        noise = np.logical_or.accumulate(in_tail & (values <= 0) & positive)
        self._noise: np.ndarray = like._noise if like else noise
        self._values = np.where(self._noise, 0, values)

    def __call__(self, time: Real, k: Real) -> Real:
        """G less its instantaneous part."""
        # Imported here to keep it out of the start-up of a plain solve.
        from scipy.ndimage import map_coordinates

        unit, step = self._grid
        column = ((time + TIME_RANGE) / _TIME_STEP).clip(0, self._values.shape[1] - 1)
        return np.asarray(
            map_coordinates(self._values, [np.arcsinh(k / unit) / step, column], order=1)
        )

    def instantaneous(self, k: Real) -> Real:
        """The instantaneous part. Its inverse is nearly linear in k^2, as for a Coulomb force."""
        return np.asarray(1 / np.interp(k**2, self._k**2, self._far_inverse))


def time_tables(
    model: Model, lines: Sequence[Propagator], like: Sequence[TimeTable] | None = None
) -> list[TimeTable]:
    """A table for each line. Equal lines share one."""
    tables: list[TimeTable] = []
    for index, line in enumerate(lines):
        known = (table for x, table in zip(lines, tables, strict=False) if x.same_function(line))
        positive = not particle_and_hole(model, line.field.name)
        tables.append(next(known, None) or TimeTable(line, positive, like[index] if like else None))
    return tables
