"""Ranges that follow the peaks of a curve."""

import numpy as np

from specdse.framework.core.arrays import Real

VISIBLE = 0.02  # a curve is shown down to this share of its height
_MARGIN = 0.1
# A peak gets a picture of its own if it is narrower than this share of the axis. That picture
# reaches so many of its widths to either side.
_SLIVER, _DETAIL = 0.015, 3.0


def visible_range(x: Real, size: Real, share: float = VISIBLE) -> tuple[float, float]:
    """The range, with a margin, outside which `size` stays below `share` of its largest value."""
    shown = np.flatnonzero(size >= share * size.max())
    low, high = x[max(shown[0] - 1, 0)], x[min(shown[-1] + 1, len(x) - 1)]
    return float(low - _MARGIN * (high - low)), float(high + _MARGIN * (high - low))


def sliver(x: Real, values: Real, span: float) -> tuple[float, float] | None:
    """The range around the highest peak that is too narrow to be seen on an axis of this `span`."""
    from scipy.signal import find_peaks

    tops, found = find_peaks(values, prominence=VISIBLE * values.max(), width=0)
    left, right = (np.interp(found[end], np.arange(len(x)), x) for end in ("left_ips", "right_ips"))
    narrow = np.flatnonzero(right - left < _SLIVER * span)
    if not narrow.size:
        return None
    i = narrow[values[tops[narrow]].argmax()]
    reach = _DETAIL * (right[i] - left[i])
    return float(x[tops[i]] - reach), float(x[tops[i]] + reach)
