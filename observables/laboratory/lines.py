"""Ideal rf lines per atom on one grid of frequencies, so that those of many states can be added."""

import numpy as np

from specdse.framework import Solution
from specdse.framework.core.arrays import Real

from .. import gas
from ..numerics import uncertainty
from ..spectroscopy.probe import Probe
from ..spectroscopy.rf_lines import Ejection

# In units of T. The steps are 2.5 % of the frequency, and finer than any pulse around zero.
_FINEST, _STEP, _FIRST, _LAST = 3e-3, 0.025, -424, 800
OMEGA = _FINEST * np.sinh(_STEP * np.arange(_FIRST, _LAST + 1))
_EDGES = _FINEST * np.sinh(_STEP * (np.arange(_FIRST, _LAST + 2) - 0.5))

FREE_LINE = np.zeros(len(OMEGA))
"""That of free atoms: a peak at zero, which has unit weight on every second node as well."""
FREE_LINE[-_FIRST - 1 : -_FIRST + 2] = np.array([0.25, 0.5, 0.25]) / (_FINEST * _STEP)


def stored_line(solution: Solution, spin: str) -> Real:
    """The mean of the line over the cell of each frequency, with its error."""

    def cell_means(s: Solution) -> Real:
        omega, values = Ejection(s, spin).samples
        nodes = np.union1d(omega, _EDGES)
        heights = np.array([np.interp(nodes, omega, row, 0, 0) for row in values])
        areas = np.diff(nodes) * (heights[:, 1:] + heights[:, :-1]) / 2
        cells = np.add.reduceat(np.c_[areas, [0, 0]], np.searchsorted(nodes, _EDGES), axis=1)
        return np.asarray(cells[:, :-1] / np.diff(_EDGES) / gas.spin_density(s, spin))

    line: Real = uncertainty.estimate(solution, cell_means)
    return line


def measured(line: Real, omega: Real, probe: Probe, inverse_a: float, onset: float) -> Real:
    """A line that is stacked with its error, behind the probe. All is in units of T."""
    line = line * probe.final_state(OMEGA, inverse_a, 1 / 4, onset)
    if probe.width:
        return probe.folded(OMEGA, line, omega)
    return np.array([np.interp(omega - probe.shift, OMEGA, row) for row in line])
