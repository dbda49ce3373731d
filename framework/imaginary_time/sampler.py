"""The value of a graph on given propagators, with its Monte Carlo error."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from specdse.framework.arrays import Array, Real
from specdse.framework.diagram import Diagram
from specdse.framework.errors import InputError, IntegrationError
from specdse.framework.estimate import EstimateArray
from specdse.framework.fields import Statistics
from specdse.framework.imaginary_time.proposal import Points, Proposal
from specdse.framework.imaginary_time.table import TimeTable, is_instantaneous
from specdse.framework.integrator import line_propagators
from specdse.framework.model import Model
from specdse.framework.propagator import Propagator

State = tuple[Model, Mapping[str, Propagator]]

# Small enough to stay in the processor's cache, and large enough to hide numpy's overhead.
_BATCH = 5000
# Below this many samples the error of the error is not small.
_FEWEST_SAMPLES = 2 * _BATCH
# vegas trains its map in this many rounds, which together take a quarter of `samples` more.
_TRAINING_ROUNDS = 5
# The proposal has taken out every sharp feature, and more bins would only learn noise.
_BINS = 16
# This share of the samples is spread evenly, so that no time order or corner is starved.
_EVEN_SHARE = 0.3


def _whole(least: int) -> Callable[[object, "attrs.Attribute[Any]", object], None]:
    def check(_: object, attribute: "attrs.Attribute[Any]", value: object) -> None:
        if not isinstance(value, numbers.Integral) or int(value) < least:
            raise InputError(f"{attribute.name} must be a whole number from {least}, not {value!r}")

    return check


@attrs.frozen
class TimeSampler:
    """Integrates graphs that converge in the ultraviolet: it makes no subtraction.

    A state is a model with its dressed propagators; other fields are bare. `progress` is called
    with (the diagram's name, samples done, samples in all).
    """

    samples: int = attrs.field(validator=_whole(_FEWEST_SAMPLES))
    seed: int = attrs.field(default=0, validator=_whole(0))
    progress: Callable[[str, int, int], None] | None = None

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
        self, diagram: Diagram, state: State, count: int, momenta: Sequence[float]
    ) -> EstimateArray:
        """Sigma or Pi, indexed [n, k], at the first `count` Matsubara frequencies."""
        if diagram.external is None:
            raise InputError(f"the diagram {diagram.name!r} has no external field")
        model = state[0]
        product = _LineProduct(diagram, *state)
        z = matsubara_frequencies(
            model.field(diagram.external).statistics, model.temperature, count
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
        import vegas

        grid = vegas.AdaptiveMap(proposal.dimension * [[0, 1]], ninc=_BINS)
        chances = np.full(proposal.orders, 1 / proposal.orders)
        importance = np.zeros(proposal.orders)
        random = np.random.default_rng(self.seed)
        batches = -(-self.samples // _BATCH)
        training = -(-batches // (4 * _TRAINING_ROUNDS))
        total, done = (batches + training * _TRAINING_ROUNDS) * _BATCH, 0

        def draw() -> tuple[Array, Real, Array]:
            nonlocal done
            order = random.choice(proposal.orders, _BATCH, p=chances)
            uniform = random.random((_BATCH, proposal.dimension))
            even = random.random((_BATCH, 1)) < _EVEN_SHARE
            cube, jacobian = np.where(even, uniform, grid(uniform)), np.empty(_BATCH)
            grid.invmap(cube, uniform, jacobian)
            chance = chances[order] * (_EVEN_SHARE + (1 - _EVEN_SHARE) / jacobian)
            values = integrand(order, cube) / chance
            if not np.isfinite(values).all():
                point = cube[np.nonzero(~np.isfinite(values))[-1][0]].round(6).tolist()
                raise IntegrationError(f"the diagram {diagram.name!r} is not finite at {point}")
            done += _BATCH
            if self.progress is not None:
                self.progress(diagram.name, done, total)
            return order, uniform, values

        for _ in range(_TRAINING_ROUNDS):
            for _ in range(training):
                order, uniform, values = draw()
                # Training on |f| rather than f^2 keeps single large samples from ruling the map.
                size = abs(values.reshape(-1, _BATCH)[0]) + np.finfo(float).tiny
                grid.add_training_data(uniform, size)
                importance += np.bincount(order, size, proposal.orders)
            grid.adapt(alpha=1.0)
            chances = _EVEN_SHARE / proposal.orders + (1 - _EVEN_SHARE) * importance / np.sum(
                importance
            )

        # The map is now frozen, so the samples are independent and their mean is unbiased.
        moments = 0 * np.array([values[..., 0]] * 2)
        for _ in range(batches):
            values = draw()[-1]
            moments += np.mean([values, abs(values) ** 2], axis=-1) / batches
        variance = (moments[1].real - abs(moments[0]) ** 2).clip(0)
        return EstimateArray(moments[0], np.sqrt(variance / (batches * _BATCH)))


def matsubara_frequencies(statistics: Statistics, temperature: float, count: int) -> Array:
    """z = i omega_n for n = 0, ..., count - 1."""
    return 1j * np.pi * temperature * (2 * np.arange(count) + (statistics is Statistics.FERMION))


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

    def __call__(self, points: Points) -> Real:
        # A line that runs backward in time goes once round the period, which flips a fermion.
        sign = 1 - 2 * (points.backward[:, self._fermions].sum(axis=1) % 2)
        value = self._factor * sign * points.weight
        for i, table in self._tables.items():
            value *= table(points.tau[:, i], points.rest[:, i], points.k[:, i])
        return np.asarray(value)
