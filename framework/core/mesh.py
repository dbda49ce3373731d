"""A mesh of momenta and frequencies on which functions are evaluated again and again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .arrays import Complex, Float, Real

T = TypeVar("T")


class CachedMesh:
    """The points [k, z], with whatever a representation wants to keep for its next iterate.

    A representation may round its own arithmetic to the type `precision`.
    """

    def __init__(self, z: Complex, k: Real, precision: Float = np.float64) -> None:
        self.z, self.k, self.precision = z, k, precision
        self.real_frequencies: Real = z.real[z.imag == 0]
        self._kept: dict[Hashable, tuple[object, Any]] = {}
        self._of_momenta: dict[tuple[Hashable, Float], Any] = {}

    def at(self, z: Complex, precision: Float = np.float64) -> "CachedMesh":
        """Other frequencies at the same momenta. It shares what depends on those alone."""
        mesh = CachedMesh(z, self.k, precision)
        mesh._of_momenta = self._of_momenta
        return mesh

    def keep(self, key: Hashable, make: Callable[[], T], version: object = None) -> T:
        """`make()`, computed once for each `key`, and again whenever `version` has changed."""
        if key not in self._kept or self._kept[key][0] != version:
            self._kept[key] = version, make()
        value: T = self._kept[key][1]
        return value

    def keep_for_momenta(self, key: Hashable, make: Callable[[], T]) -> T:
        """The same for a value that does not depend on the frequencies."""
        if (key, self.precision) not in self._of_momenta:
            self._of_momenta[key, self.precision] = make()
        value: T = self._of_momenta[key, self.precision]
        return value
