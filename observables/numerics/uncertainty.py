"""Errors of observables, and the rule that an unresolved value never passes in silence."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specdse.framework import AccuracyWarning, ResolutionError, Solution
from specdse.framework.core.accuracy import accuracy_level
from specdse.framework.core.estimate import with_error


def estimate(solution: Solution, quantity: Callable[[Solution], ArrayLike]) -> Any:
    """Like `solution.estimate`, for a quantity that is stacked with its own quadrature error."""
    both = solution.estimate(quantity)
    value, quadrature_error = both.value
    return with_error(value, np.hypot(both.error[0], quadrature_error))


def checked_support(spectrum: Any, what: str, exact: ArrayLike = False) -> Any:
    """`spectrum`, with an error if none of it is resolved and a warning if some of it is not.

    `exact` marks the points at which a zero is known to be right.
    """
    unresolved = (abs(spectrum.value) <= spectrum.error) & ~np.asarray(exact)
    if unresolved.size and unresolved.all():
        raise ResolutionError(
            f"{what} has no weight that the solution resolves at the points asked for: it is zero "
            "within its error there, or a peak without width"
        )
    if unresolved.any():
        _warn(
            f"{what} is zero within its error at {unresolved.sum()} of {unresolved.size} points, "
            "where the solution has no support or no resolution"
        )
    return spectrum


def checked_spectrum(solution: Solution, spectrum: Any, what: str, exact: ArrayLike = False) -> Any:
    """`checked_support`, for a function of real frequency."""
    warn_of_resolution(solution)
    return checked_support(spectrum, what, exact)


def missed_resolution(solution: Solution) -> str | None:
    """How far the real axis falls short of the accuracy level, if it does."""
    if width := solution.continuation / solution.model.temperature:
        return (
            "the real axis of the vertex correction is an analytic continuation: it leaves errors "
            f"up to {solution.real_axis_error:.1g} of a self-energy's largest value, and does not "
            f"see structure narrower than {width:.2g} T"
        )
    level = accuracy_level(solution.accuracy)
    promised = level.real_axis if solution.seed is None else max(level.real_axis, level.sampled)
    if solution.real_axis_error <= promised:
        return None
    return (
        f"this solution is resolved to {solution.real_axis_error:.3g} on the real axis, short of "
        f"the {promised:g} of {level.name} accuracy; its sharpest features are rounded"
    )


def warn_of_resolution(solution: Solution) -> None:
    """Say so if the real axis is less well resolved than the accuracy level promises."""
    if shortfall := missed_resolution(solution):
        _warn(shortfall)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=4)
