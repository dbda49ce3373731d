"""The unknowns of the fixed point, one step on them, and the schemes that choose the next."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import attrs
import numpy as np

from ..core.arrays import Real
from ..core.spectral import SpectralRep, combine
from .solution import Solution


@attrs.frozen(eq=False)
class Iterate:
    """The self-energies that a sweep reads, and its numbers: held gaps, then free parameters."""

    self_energies: Mapping[str, SpectralRep]
    numbers: Real


def mix(weights: Sequence[float], iterates: Sequence[Iterate]) -> Iterate:
    """The weighted sum of iterates. Fields that share a self-energy in all of them still do."""
    mixed: dict[tuple[int, ...], SpectralRep] = {}
    self_energies = {}
    for name in iterates[-1].self_energies:
        reps = [iterate.self_energies[name] for iterate in iterates]
        key = tuple(map(id, reps))
        if key not in mixed:
            mixed[key] = combine(weights, reps)
        self_energies[name] = mixed[key]
    return Iterate(self_energies, np.asarray(weights) @ [iterate.numbers for iterate in iterates])


@attrs.frozen(eq=False)
class Step:
    """One sweep, from `start` to `image`.

    `residual` samples image - start in relative units, and `noise` is the statistical error of
    each entry. `solution` has the image's self-energies and the densities found on the way.
    `sensitivity` is the relative change of a result for a unit change of each number. The first
    `roots` numbers are those of held gaps.
    """

    start: Iterate
    image: Iterate
    residual: Real
    noise: Real
    solution: Solution
    sensitivity: Real | float = 1.0
    roots: int = 0


class Scheme(Protocol):
    """How the stages of one solve are iterated."""

    def begin(self, tolerance: float) -> None:
        """Start a stage that is to bring the residual below `tolerance`."""

    def advance(self, step: Step) -> Iterate | None:
        """The start of the next sweep, or None once the stage has converged."""

    def fixed_point(self) -> Iterate:
        """The converged iterate, from which the next stage starts."""

    def result(self) -> Solution:
        """The converged stage, with its own `precision` and any `replicas` of its noise."""
