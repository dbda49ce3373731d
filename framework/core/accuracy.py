"""The accuracy levels from which every grid and sample count follows."""

import attrs

from .errors import InputError


@attrs.frozen
class Accuracy:
    """Relative errors to reach.

    `thermodynamic` holds for densities and on the imaginary axis, and `sampled` takes its place
    where Monte Carlo integrates. `real_axis` is relative to a function's largest value.
    """

    name: str
    thermodynamic: float
    real_axis: float
    sampled: float


LEVELS = {
    level.name: level
    for level in (
        Accuracy("draft", 3e-3, 3e-2, 3e-2),
        Accuracy("standard", 1e-4, 1e-3, 1e-2),
        Accuracy("high", 1e-5, 2e-4, 3e-3),
    )
}


def accuracy_level(name: str) -> Accuracy:
    """The level called `name`."""
    if name not in LEVELS:
        raise InputError(f"unknown accuracy {name!r}; choose from {', '.join(LEVELS)}")
    return LEVELS[name]
