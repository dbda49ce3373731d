"""Radio-frequency spectra. The frequency is measured from the transition of a free atom."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from specdse.framework import Estimate, InputError, Solution, parameter
from specdse.framework.core.arrays import Real, real_array
from specdse.framework.storage.text import match_name

from .. import gas
from ..numerics import uncertainty
from .lineshapes import LINESHAPES, convolved
from .rf_lines import Ejection, Injection, RfLine

# Where a broadened peak is looked for, in units of the broadening around the ideal peak.
_AROUND_PEAK = np.linspace(-2, 2, 17)
_SEARCH_STRIDE = 8  # of the samples, which are far denser than a search for the peak needs
_SEARCH_TOLERANCE = 1e-6  # of the interval that brackets a point


@attrs.frozen
class RfPeak:
    """The highest peak of a spectrum: its frequency, full width at half maximum, and height."""

    position: Estimate
    width: Estimate
    height: Estimate


def _lineshape(name: str) -> str:
    return match_name(name, LINESHAPES, "lineshape")


@attrs.frozen
class _Probe:
    """What an experiment does to an ideal line."""

    broadening: float = parameter()
    shift: float = parameter()
    lineshape: str = attrs.field(default="pulse", converter=_lineshape)

    def __attrs_post_init__(self) -> None:
        if self.broadening < 0:
            raise InputError(f"broadening cannot be negative, not {self.broadening!r}")

    def __call__(self, line: RfLine, omega: Real) -> Real:
        """The measured spectrum, stacked with its quadrature error."""
        if not self.broadening:
            return line(omega - self.shift)
        nodes, values = line.samples
        fine, coarse = (
            convolved(
                nodes[::n], values[:, ::n], omega - self.shift, self.broadening, self.lineshape
            )
            for n in (1, 2)
        )
        return np.array([fine[0], np.hypot(fine[1], (fine[0] - coarse[0]) / 3)])


def rf_spectrum(
    solution: Solution,
    omega: ArrayLike,
    spin: str = gas.DEFAULT,
    *,
    broadening: float = 0.0,
    shift: float = 0.0,
    lineshape: str = "pulse",
) -> Any:
    """The ejection spectrum I(omega), whose integral is the density of `spin`.

    I is the integral over d^3k / (2 pi)^3 of rho n_F at the frequency k^2 / 2m - mu - omega.

    Args:
        broadening: The full width at half maximum of the probe's response.
        shift: Moves the spectrum to higher frequency, as a final-state interaction does.
        lineshape: "pulse" for the sinc^2 of a rectangular pulse, "gaussian" or "lorentzian".
    """
    name = gas.one_spin(solution.model, spin)
    return _spectrum(Ejection, solution, omega, name, _Probe(broadening, shift, lineshape))


def injection_spectrum(
    solution: Solution,
    omega: ArrayLike,
    spin: str = gas.DEFAULT,
    *,
    broadening: float = 0.0,
    shift: float = 0.0,
    lineshape: str = "pulse",
) -> Any:
    """The spectrum for driving one atom from a free, classical gas at the same T into `spin`.

    It is the thermal mean over k of rho (1 -+ n) at the frequency k^2 / 2m - mu + omega. `spin`
    may also name a molecule, for which omega counts from the threshold of its two free atoms. The
    options are those of `rf_spectrum`.
    """
    name = gas.particle(solution.model, spin)
    return _spectrum(Injection, solution, omega, name, _Probe(broadening, shift, lineshape))


def rf_peak(
    solution: Solution,
    spin: str = gas.DEFAULT,
    *,
    broadening: float = 0.0,
    shift: float = 0.0,
    lineshape: str = "pulse",
) -> RfPeak:
    """The peak of `rf_spectrum` with the same options."""
    probe, name = _Probe(broadening, shift, lineshape), gas.one_spin(solution.model, spin)
    found = uncertainty.estimate(solution, lambda s: _peak(Ejection(s, name), probe))
    uncertainty.warn_of_resolution(solution)
    return RfPeak(*found)


def _spectrum(
    kind: type[Ejection | Injection], solution: Solution, omega: ArrayLike, name: str, probe: _Probe
) -> Any:
    frequencies = real_array(omega, "frequencies")
    flat = frequencies.ravel()

    def measured(s: Solution) -> Real:
        return probe(kind(s, name, flat - probe.shift), flat).reshape(2, *frequencies.shape)

    return uncertainty.checked_spectrum(
        solution, uncertainty.estimate(solution, measured), "the rf spectrum"
    )


def _peak(line: RfLine, probe: _Probe) -> Real:
    """Position, width and height, stacked with their quadrature errors."""
    from scipy.optimize import brentq, minimize_scalar

    def height_at(omega: float) -> float:
        return float(probe(line, np.array([omega]))[0, 0])

    nodes, ideal = line.samples
    around = nodes[ideal[0].argmax()] + probe.broadening * _AROUND_PEAK
    grid = np.unique(np.r_[nodes[::_SEARCH_STRIDE], around] + probe.shift)
    values = probe(line, grid)[0]
    top = int(values.argmax())
    # Searched as a share of the bracket, since a dilute gas has lines of any narrowness.
    low, span = grid[top - 1], grid[top + 1] - grid[top - 1]
    best = minimize_scalar(
        lambda x: -height_at(low + x * span), bounds=(0, 1), options={"xatol": _SEARCH_TOLERANCE}
    )
    position = low + best.x * span
    height, error = probe(line, np.array([position]))[:, 0]
    below = np.flatnonzero(values < height / 2)
    left, right = (
        brentq(
            lambda omega: height_at(omega) - height / 2,
            grid[cell],
            grid[cell + 1],
            xtol=_SEARCH_TOLERANCE * span,
        )
        for cell in (below[below < top][-1], below[below > top][0] - 1)
    )
    # A relative error of the heights moves each point by about that share of the width.
    moved = math.hypot((right - left) * error / height, _SEARCH_TOLERANCE * span)
    return np.array([[position, right - left, height], [moved, moved, error]])
