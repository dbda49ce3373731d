"""A user's own data on top of a plot."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from specdse.framework import InputError
from specdse.framework.core.arrays import Real
from specdse.framework.storage.files import PathLike

from .tables import DataTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^v"
_COLOURS = ("black", "tab:green", "tab:purple", "tab:brown", "tab:cyan")
_GID = "specdse-overlay"


@attrs.frozen(eq=False)
class Measurements:
    """Measured points, with the file that they came from."""

    x: Real
    y: Real
    error: Real | None
    source: str
    label: str | None = None

    @classmethod
    def read(
        cls,
        path: PathLike,
        x: str | int,
        y: str | int,
        error: str | int | None = None,
        *,
        label: str | None,
    ) -> Measurements:
        """From the named or numbered columns of a table."""
        table = DataTable.read(path)
        bars = None if error is None else table.column(error, infinite=True)
        if bars is not None and (bars < 0).any():
            line = table.rows[int((bars < 0).argmax())].line
            raise InputError(f"{path}, line {line}: an error cannot be negative")
        return cls(table.column(x), table.column(y), bars, str(path), label)

    def draw(self, ax: Axes, style: int | None = None) -> None:
        """Add the points that lie within the axes' range of x, by default in the next style."""
        from .. import drawing

        shown = np.isfinite(self.x) & np.isfinite(self.y)
        if self.error is not None and (unknown := shown & np.isinf(self.error)).any():
            message = f"{self.source}: rows with an infinite error are not drawn ({unknown.sum()})"
            warnings.warn(message, stacklevel=3)
            shown &= ~unknown
        if ax.has_data():
            low, high = sorted(ax.get_xlim())
            shown &= (low <= self.x) & (self.x <= high)
            if not shown.any():
                raise InputError(
                    f"no point of {self.source} lies within the plot, which runs from {low:.3g} to "
                    f"{high:.3g}; check the columns and their units"
                )
            ax.set_xlim(ax.get_xlim())
        if style is None:
            style = sum(line.get_gid() == _GID for line in ax.lines)
        drawn = ax.errorbar(
            self.x[shown],
            self.y[shown],
            None if self.error is None else self.error[shown],
            fmt=_MARKERS[style % len(_MARKERS)],
            color=_COLOURS[style % len(_COLOURS)],
            markersize=4,
            markerfacecolor="white" if ax.images else "none",
            markeredgewidth=0.8,
            label=drawing.as_text(Path(self.source).stem if self.label is None else self.label),
        )
        drawn.lines[0].set_gid(_GID)
        drawing.update_legend(ax)


def overlay(
    ax: Axes,
    path: PathLike,
    x: str | int = 1,
    y: str | int = 2,
    error: str | int | None = None,
    *,
    label: str | None = None,
) -> Axes:
    """Draw columns of a CSV, text, .xlsx or .npy table as points on `ax`, and return it.

    Columns go by their header, or by their number counted from 1, and are in the units of the
    axes. Rows with a missing value are skipped. `label` is plain text, by default the file's name.
    """
    Measurements.read(path, x, y, error, label=label).draw(ax)
    return ax
