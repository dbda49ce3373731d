"""A closed graph that is sampled once. On any later propagators it costs only table look-ups."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import attrs
import numpy as np

from ....core.arrays import Array, Real
from ....core.propagator import Propagator
from ....symbolic.graph import Graph
from ....theory.model import Model
from . import moments
from .graphs import Piece, TimeSampler, line_product, pieces
from .proposal import Configurations, Proposal
from .table import TimeTable

GROUPS = 16
"""Independent estimates of every moment, whose scatter is its noise."""
# Each point is kept with a chance in proportion to its size, and divided by that chance. That adds
# no bias, and keeping this share of them adds little noise.
_KEPT = 0.08
_CHUNK = 4096  # points at a time, so that the arrays stay in the cache


@attrs.frozen(eq=False)
class FrozenGraph:
    """The points that were kept, as (piece, group, points). Their weights lack the propagators."""

    samples: Sequence[tuple[Piece, int, Configurations]]

    @classmethod
    def draw(
        cls,
        sampler: TimeSampler,
        name: str,
        graph: Graph,
        model: Model,
        lines: Sequence[Propagator],
        tables: Sequence[TimeTable],
        units: Mapping[int, float],
    ) -> "FrozenGraph":
        """Sample `graph`. `units` has the momentum unit of each line that will be cut."""
        samples = []
        for piece in (piece for piece in pieces(lines) if not all(piece[i] for i in units)):
            size, labels = partial(_size, tables, piece, units), (graph.ends, piece)
            proposal = Proposal(graph, model, [line.field for line in lines], piece)
            source, sizes = sampler.trained(name, proposal, 0.0, size, *labels)
            blocks, count = sampler.blocks(source, partial(_thinned, size, _bar(sizes)), *labels)
            for group in range(GROUPS):
                own = blocks[group::GROUPS]
                batches = [batch for block in own for batch in block]
                time, k, weight = map(np.hstack, zip(*batches, strict=True))
                weight /= count * len(own)
                samples.append((piece, group, Configurations(time, k, np.zeros(0), weight)))
        return cls(samples)

    def values(self, tables: Sequence[TimeTable]) -> list[Real]:
        """Each point's share of the graph, as its group estimates it."""
        return [line_product(tables, piece, points) for piece, _, points in self.samples]

    def moments(
        self, values: Sequence[Real], cuts: Sequence[int], unit: float
    ) -> tuple[Real, Real]:
        """The moments [group, moment] over equivalent `cuts`, and the covariance of their mean."""
        groups, square = np.zeros((GROUPS, moments.COUNT)), np.zeros((moments.COUNT,) * 2)
        for (piece, group, points), value in zip(self.samples, values, strict=True):
            lines = [i for i in cuts if not piece[i]]
            for start in range(0, len(value) if lines else 0, _CHUNK):
                part = slice(start, start + _CHUNK)
                time, k = (x[lines, part].T.astype(float) for x in (points.time, points.k))
                tests = moments.in_time(time).transpose(0, 2, 1) @ moments.in_momentum(k / unit)
                each = tests.reshape(len(k), -1) * (value[part, None] / len(cuts))
                groups[group] += each.sum(axis=0)
                square += each.T @ each
        return groups, square / GROUPS**2


def _size(
    tables: Sequence[TimeTable], piece: Piece, units: Mapping[int, float], points: Configurations
) -> Real:
    """What a point adds to the moments. Beyond the test functions the closed graph may diverge."""
    seen = np.max([moments.reach(points.k[i] / unit) for i, unit in units.items()], axis=0)
    return np.asarray(abs(line_product(tables, piece, points)) * seen)


def _bar(sizes: Real) -> float:
    """The size from which on a point is always kept."""
    bar = sizes.mean() / _KEPT + np.finfo(float).tiny
    for _ in range(20):
        bar *= max(np.minimum(sizes / bar, 1).mean() / _KEPT, 0.5)
    return float(bar)


def _thinned(
    size: Callable[[Configurations], Real],
    bar: float,
    points: Configurations,
    random: np.random.Generator,
) -> tuple[tuple[Array, ...], Real]:
    """The times, momenta and weights of the points that are kept."""
    sizes = size(points)
    kept = random.random(len(sizes)) * bar < sizes
    time, k = (x[:, kept].astype(np.float32) for x in (points.time, points.k))
    return (time, k, points.weight[kept] / np.minimum(sizes[kept] / bar, 1)), sizes
