"""A mesh of momenta and frequencies on which functions are evaluated again and again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from .arrays import Complex, Float, Real

T = TypeVar("T")
_Store = dict[Hashable, tuple[object, Any]]


class CachedMesh:
    """The points [k, z], with whatever a representation wants to keep for its next iterate.

    A representation may round its own arithmetic to the type `precision`.
    """

    def __init__(self, z: Complex, k: Real, precision: Float = np.float64) -> None:
        self.z, self.k, self.precision = z, k, precision
        self.real_frequencies: Real = z.real[z.imag == 0]
        self._kept: _Store = {}
        self._of_momenta: _Store = {}

    def at(self, z: Complex, precision: Float = np.float64) -> "CachedMesh":
        """Other frequencies at the same momenta. It shares what depends on those alone."""
        mesh = CachedMesh(z, self.k, precision)
        mesh._of_momenta = self._of_momenta
        return mesh

    def keep(self, key: Hashable, make: Callable[[], T], version: object = None) -> T:
        """`make()`, computed once for each `key`, and again whenever `version` has changed."""
        return _kept_in(self._kept, key, make, version)

    def keep_for_momenta(self, key: Hashable, make: Callable[[], T]) -> T:
        """The same for a value that does not depend on the frequencies."""
        return _kept_in(self._of_momenta, (key, np.dtype(self.precision)), make, None)


def _kept_in(store: _Store, key: Hashable, make: Callable[[], T], version: object) -> T:
    if key not in store or store[key][0] != version:
        store[key] = version, make()
    value: T = store[key][1]
    return value
