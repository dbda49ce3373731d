"""The value of a graph on given propagators, with its Monte Carlo error."""

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import Array, Real
from ....core.errors import InputError
from ....core.estimate import EstimateArray
from ....core.fields import Statistics
from ....core.numbers import count
from ....core.propagator import Propagator
from ....theory.diagram import Diagram
from ....theory.model import Model
from ...interface import SamplingProgress, line_propagators
from .proposal import Configurations, Proposal
from .table import TABLE_ERROR, TimeTable, is_instantaneous

State = tuple[Model, Mapping[str, Propagator]]

# The error comes from the scatter of independent replicates. With this many it is good to 13 %.
_FEWEST_REPLICATES = 32
_FEWEST_SAMPLES, _LARGEST_REPLICATE = 10_000, 2**13
# vegas trains its map in this many rounds, which together take about a quarter of `samples` more.
_TRAINING_ROUNDS = 5
# This share of the samples is spread evenly over the time orders, so that none is starved.
_EVEN_SHARE = 0.3


@attrs.frozen
class TimeSampler:
    """Integrates graphs that converge in the ultraviolet: it makes no subtraction.

    A state is a model with its dressed propagators; other fields are bare. `progress` is called
    with (the diagram's name, samples done, samples in all).
    """

    samples: int = count(least=_FEWEST_SAMPLES)
    seed: int = count(0, least=0)
    progress: SamplingProgress | None = None

    def with_fewer_samples(self, factor: int) -> "TimeSampler":
        """This sampler with its samples divided by `factor`, as far as errors stay reliable."""
        return attrs.evolve(self, samples=max(self.samples // factor, _FEWEST_SAMPLES))

    def vacuum(
        self, diagram: Diagram, states: Sequence[State], combinations: ArrayLike = ((1,),)
    ) -> EstimateArray:
        """`combinations @ values`, for the grand potential per volume in `states` of one T.

        All states share their samples, so that a difference has a small error too.
        """
        if diagram.external is not None:
            raise InputError(f"the diagram {diagram.name!r} is not a vacuum diagram")
        products = [_LineProduct(diagram, *state) for state in states]
        matrix = np.asarray(combinations, float)

        def integrand(order: Array, cube: Real) -> Array:
            points = products[0].proposal(order, cube, 0.0)
            return np.asarray(matrix @ [product(points) for product in products])

        return self._integrate(diagram, integrand, products[0].proposal)

    def self_energy(
        self, diagram: Diagram, state: State, frequencies: int, momenta: Sequence[float]
    ) -> EstimateArray:
        """Sigma or Pi, indexed [n, k], at the first few Matsubara `frequencies`."""
        if diagram.external is None:
            raise InputError(f"the diagram {diagram.name!r} has no external field")
        model = state[0]
        product = _LineProduct(diagram, *state)
        z = matsubara_frequencies(
            model.field(diagram.external).statistics, model.temperature, frequencies
        )

        def integrand(order: Array, cube: Real) -> Array:
            at_momenta = (product.proposal(order, cube, k) for k in momenta)
            values = [product(p) * np.exp(np.outer(z, p.external_time)) for p in at_momenta]
            return np.stack(values, axis=1)

        return self._integrate(diagram, integrand, product.proposal)

    def _integrate(
        self, diagram: Diagram, integrand: Callable[[Array, Real], Array], proposal: Proposal
    ) -> EstimateArray:
        """Of integrand[..., point] over time orders and the cube, adapting to its first entry."""
        from ..driver import AdaptiveSampler, deviations, sums_by_run

        size = min(1 << (self.samples // _FEWEST_REPLICATES).bit_length() - 1, _LARGEST_REPLICATE)
        replicates = -(-self.samples // size)
        training = -(-replicates // (4 * _TRAINING_ROUNDS))
        total, done = (replicates + training * _TRAINING_ROUNDS) * size, 0
        chances = np.full(proposal.orders, 1 / proposal.orders)
        importance = np.zeros(proposal.orders)

        def sums(u: Real, weights: Real, runs: int) -> tuple[Array, Real]:
            nonlocal done, importance
            # The first axis picks the time order; there are too many orders for the map to learn.
            order = np.searchsorted(np.cumsum(chances[:-1]), u[0])
            values = integrand(order, u[1:].T) * (weights / chances[order])
            first = abs(values.reshape(-1, len(weights))[0]) + np.finfo(float).tiny
            importance += np.bincount(order, first, proposal.orders)
            done += len(weights)
            if self.progress is not None:
                self.progress(diagram.name, done, total)
            # Training on |f| rather than f^2 keeps single large samples from ruling the map.
            return sums_by_run(values, runs), np.sqrt(first)

        random = np.random.default_rng(self.seed)
        sampler = AdaptiveSampler(repr(diagram.name), 1 + proposal.dimension, random)
        for _ in range(_TRAINING_ROUNDS):
            sampler.measure(sums, training * size, training)
            chances = _EVEN_SHARE / len(chances) + (1 - _EVEN_SHARE) * importance / importance.sum()
        estimates = sampler.measure(sums, replicates * size, replicates)
        mean, noise = estimates.mean(axis=0), np.linalg.norm(deviations(estimates), axis=0)
        return EstimateArray(mean, np.hypot(noise, len(diagram.lines) * TABLE_ERROR * abs(mean)))


def matsubara_frequencies(statistics: Statistics, temperature: float, number: int) -> Array:
    """z = i omega_n for n = 0, ..., number - 1."""
    return 1j * np.pi * temperature * (2 * np.arange(number) + (statistics is Statistics.FERMION))


class _LineProduct:
    """The weighted integrand of one diagram in one state."""

    def __init__(self, diagram: Diagram, model: Model, dressed: Mapping[str, Propagator]) -> None:
        graph, lines = diagram.graph(model), line_propagators(diagram, model, dressed)
        constant = [is_instantaneous(line) for line in lines]
        fields = [line.field for line in lines]
        self.proposal = Proposal(graph, fields, constant, 1 / model.temperature)
        self._factor = diagram.prefactor(model)
        self._fermions = [s is Statistics.FERMION for s in graph.statistics]
        self._tables: dict[int, TimeTable] = {}
        for index, line in enumerate(lines):
            if constant[index]:
                self._factor *= float(line(0.0, 0.0).real)
            else:
                known = (table for i, table in self._tables.items() if lines[i].same_function(line))
                self._tables[index] = next(known, None) or TimeTable(line)

    def __call__(self, points: Configurations) -> Real:
        # A line that runs backward in time goes once round the period, which flips a fermion.
        sign = 1 - 2 * (points.backward[:, self._fermions].sum(axis=1) % 2)
        value = self._factor * sign * points.weight
        for i, table in self._tables.items():
            value *= table(points.tau[:, i], points.rest[:, i], points.k[:, i])
        return np.asarray(value)
