"""Numbers and arrays that carry their error. Arithmetic on them gives plain values."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specdse.framework.arrays import Array, Real


class Estimate(float):
    """A float with an absolute `error`."""

    error: float

    def __new__(cls, value: float, error: float) -> "Estimate":
        estimate = super().__new__(cls, value)
        estimate.error = float(error)
        return estimate

    @property
    def value(self) -> float:
        """The plain number."""
        return float(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (self.value, self.error)

    def __repr__(self) -> str:
        if not (self.error > 0 and math.isfinite(self.error) and math.isfinite(self) and self):
            return f"{self.value:.10g} +- {self.error:.2g}"
        digits = math.floor(math.log10(abs(self))) - math.floor(math.log10(self.error)) + 2
        return f"{self.value:#.{min(max(digits, 2), 16)}g} +- {self.error:.2g}"


class EstimateArray(np.ndarray[Any, np.dtype[Any]]):
    """An array with an array `error` of absolute errors. Indexing keeps the errors."""

    error: Real

    def __new__(cls, value: ArrayLike, error: ArrayLike) -> "EstimateArray":
        estimate = np.asarray(value).view(cls)
        estimate.error = np.broadcast_to(np.asarray(error, float), estimate.shape)
        return estimate

    @property
    def value(self) -> Array:
        """The plain array."""
        return self.view(np.ndarray)

    def __getitem__(self, index: Any) -> Any:
        value = self.value[index]
        # Reshaped views and copies carry no errors, and a complex scalar is no float.
        if not hasattr(self, "error") or isinstance(value, complex):
            return value
        return with_error(value, self.error[index])

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        return plain[()] if return_scalar else plain

    def __reduce__(self) -> tuple[Any, ...]:
        if not hasattr(self, "error"):
            return np.array, (self.value,)
        return EstimateArray, (self.value, self.error)

    def __repr__(self) -> str:
        return f"{self.value!r} +- {self.error!r}" if hasattr(self, "error") else repr(self.value)

    def __str__(self) -> str:
        return str(self.value)


def with_error(value: ArrayLike, error: ArrayLike) -> Any:
    """An `Estimate` for a real scalar, and an `EstimateArray` for anything else."""
    if np.ndim(value) == 0 and not np.iscomplexobj(value):
        return Estimate(float(np.asarray(value)), float(np.asarray(error)))
    return EstimateArray(value, error)
