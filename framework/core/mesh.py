"""A mesh of momenta and frequencies on which functions are evaluated again and again."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from .arrays import Complex, Real

T = TypeVar("T")


class CachedMesh:
    """The points [k, z], with whatever a representation wants to keep for its next iterate."""

    def __init__(self, z: Complex, k: Real) -> None:
        self.z, self.k = z, k
        self.real_frequencies: Real = z.real[z.imag == 0]
        self._kept: dict[Hashable, tuple[object, Any]] = {}

    def keep(self, key: Hashable, make: Callable[[], T], version: object = None) -> T:
        """`make()`, computed once for each `key`, and again whenever `version` has changed."""
        if key not in self._kept or self._kept[key][0] != version:
            self._kept[key] = version, make()
        value: T = self._kept[key][1]
        return value
