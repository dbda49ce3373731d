"""Points of a graph from a vegas map that is trained once, and then never changes."""

from collections.abc import Callable
from typing import TypeVar

import attrs
import numpy as np

from ....core.arrays import Array, Real
from .proposal import Configurations, Proposal

T = TypeVar("T")
Use = Callable[[Configurations, np.random.Generator], tuple[T, Real]]
"""Makes something of a batch of points, and gives the size of each point's contribution."""

# Training takes this share of the samples on top, in this many rounds.
_TRAINING_SHARE, _TRAINING_ROUNDS, _LARGEST_ROUND = 1 / 4, 5, 2**16
# This share of the samples is spread evenly over the time orders, so that none is starved.
_EVEN_SHARE = 0.3


@attrs.frozen(eq=False)
class Source:
    """Draws the points of the graph `name` at the external `momentum`. It travels to workers.

    `grid` is the vegas map. There are too many time orders for it to learn, so they have `chances`.
    """

    name: str
    proposal: Proposal
    momentum: float
    chances: Real
    grid: Real | None = None

    @classmethod
    def trained(
        cls,
        name: str,
        proposal: Proposal,
        momentum: float,
        size: Callable[[Configurations], Real],
        samples: int,
        stream: np.random.SeedSequence,
    ) -> tuple["Source", Real]:
        """A source that follows `size`, for so many `samples`, and the sizes of its last points."""
        count = int(_TRAINING_SHARE * samples / _TRAINING_ROUNDS)
        count = min(1 << count.bit_length(), _LARGEST_ROUND)
        source = cls(name, proposal, momentum, np.full(proposal.orders, 1 / proposal.orders))
        importance = np.zeros(proposal.orders)
        for round_stream in stream.spawn(_TRAINING_ROUNDS):
            sizes, found, grid = source._pass(lambda p, _: (size(p),) * 2, count, round_stream)
            importance += found
            learnt = importance / importance.sum()
            chances = _EVEN_SHARE / proposal.orders + (1 - _EVEN_SHARE) * learnt
            source = attrs.evolve(source, chances=chances, grid=grid)
        return source, np.concatenate(sizes)

    def draw(self, use: Use[T], count: int, stream: np.random.SeedSequence) -> list[T]:
        """What `use` makes of `count` points, a power of two. Their mean is the integral."""
        return self._pass(use, count, stream)[0]

    def _pass(
        self, use: Use[T], count: int, stream: np.random.SeedSequence
    ) -> tuple[list[T], Real, Real]:
        """The results, the importance of each time order, and the adapted map."""
        from ..driver import AdaptiveSampler

        random, results = np.random.default_rng(stream), []
        importance = np.zeros(len(self.chances))

        def integrand(u: Real, weights: Real, runs: int) -> tuple[Array, Real]:
            order = np.searchsorted(np.cumsum(self.chances[:-1]), u[0])
            points = self.proposal(order, u[1:].T, self.momentum)
            weight = points.weight * weights / self.chances[order]
            result, sizes = use(attrs.evolve(points, weight=weight), random)
            results.append(result)
            sizes = sizes + np.finfo(float).tiny
            importance[:] += np.bincount(order, sizes, len(importance))
            # Training on |f| rather than f^2 keeps single large samples from ruling the map.
            return np.zeros(1), np.sqrt(sizes)

        sampler = AdaptiveSampler(repr(self.name), 1 + self.proposal.dimension, random, self.grid)
        sampler.measure(integrand, count, 1)
        return results, importance, sampler.grid
