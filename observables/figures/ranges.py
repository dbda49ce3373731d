"""Ranges that follow the peaks of a curve."""

import numpy as np

from specdse.framework.core.arrays import Real

Range = tuple[float, float]

VISIBLE = 0.02  # a peak is shown down to this share of its height
_REACH = 4.0  # but no further than this many of its widths, since tails fall slowly
_FAINTEST = 2e-3  # of the highest peak: the least that counts as another
_SLIVER = 0.015  # of the axis: a narrower peak gets a picture of its own
_MARGIN = 0.08


def visible_range(x: Real, size: Real, least: float) -> Range:
    """The range, with a margin, outside which `size` stays below `least`."""
    shown = np.flatnonzero(size >= least)
    low, high = x[max(shown[0] - 1, 0)], x[min(shown[-1] + 1, len(x) - 1)]
    return float(low - _MARGIN * (high - low)), float(high + _MARGIN * (high - low))


def around_peaks(x: Real, curves: Real) -> Range:
    """The range that shows every peak of `curves` [curve, x], or all of x if there is none."""
    ends = [end for curve in curves for _, _, ends in _peaks(x, curve) for end in ends] or list(x)
    return float(min(ends)), float(max(ends))


def sliver(x: Real, curve: Real, span: float) -> Range | None:
    """The range of the highest peak that is too narrow to be seen on an axis of this `span`."""
    narrow = [(height, ends) for height, width, ends in _peaks(x, curve) if width < _SLIVER * span]
    return max(narrow)[1] if narrow else None


def _peaks(x: Real, curve: Real) -> list[tuple[float, float, Range]]:
    """The height, width and range of each."""
    from scipy.signal import find_peaks

    tops, found = find_peaks(curve, prominence=_FAINTEST * curve.max(), width=0)
    left, right = (np.interp(found[end], np.arange(len(x)), x) for end in ("left_ips", "right_ips"))
    peaks = []
    for top, width in zip(tops, right - left, strict=True):
        near = abs(x - x[top]) < _REACH * width
        peaks.append((curve[top], width, visible_range(x, curve * near, VISIBLE * curve[top])))
    return peaks
