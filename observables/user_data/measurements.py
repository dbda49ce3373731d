"""Measured points from the columns of a user's table, with their units."""

from __future__ import annotations

import warnings

import attrs
import numpy as np

from specdse.framework import InputError
from specdse.framework.core.arrays import Array, Real
from specdse.framework.storage.files import PathLike

from .conversion import UnitSystem
from .tables import DataTable


@attrs.frozen(eq=False)
class Measurements:
    """Points from the file `source`. `units` are those of x, y and the error, if it states them."""

    x: Real
    y: Real
    error: Real | None
    source: str
    units: tuple[str | None, str | None, str | None] = (None, None, None)

    @classmethod
    def read(
        cls, path: PathLike, x: str | int, y: str | int, error: str | int | None = None
    ) -> Measurements:
        """From the named or numbered columns of a table."""
        table = DataTable.read(path)
        bars = None if error is None else table.column(error, infinite=True)
        if bars is not None and (bars < 0).any():
            line = table.rows[int((bars < 0).argmax())].line
            raise InputError(f"{path}, line {line}: an error cannot be negative")
        units = table.unit(x), table.unit(y), None if error is None else table.unit(error)
        return cls(table.column(x), table.column(y), bars, str(path), units)

    def converted(self, system: UnitSystem, x_unit: str, y_unit: str | None) -> Measurements:
        """In these units. A column that states none is in them already, and an error is as its y.

        With no `y_unit` the values keep theirs, whatever it is.
        """
        of_x, of_y, of_error = self.units
        y_unit = (of_y or "") if y_unit is None else y_unit
        try:
            x, y, error = (
                1.0 if stated is None else system.factor(stated, wanted)
                for stated, wanted in ((of_x, x_unit), (of_y, y_unit), (of_error or of_y, y_unit))
            )
        except InputError as cause:
            raise InputError(
                f"{self.source}: {cause}; correct or remove it in the header"
            ) from None
        bars = None if self.error is None else self.error * error
        return Measurements(self.x * x, self.y * y, bars, self.source, (x_unit, y_unit, y_unit))

    def where(self, kept: Array) -> Measurements:
        """Only the `kept` points."""
        bars = None if self.error is None else self.error[kept]
        return attrs.evolve(self, x=self.x[kept], y=self.y[kept], error=bars)

    def usable(self) -> Measurements:
        """Without the rows that lack a value. Those with an infinite error go with a warning."""
        kept = np.isfinite(self.x) & np.isfinite(self.y)
        if self.error is not None and (unknown := kept & np.isinf(self.error)).any():
            message = f"{self.source}: rows with an infinite error are left out ({unknown.sum()})"
            warnings.warn(message, stacklevel=4)
            kept &= ~unknown
        return self.where(kept)
