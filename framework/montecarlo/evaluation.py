"""Diagrams at given points on one set of propagators."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specdse.framework.arrays import Complex, Real, checked_arguments
from specdse.framework.diagram import Diagram
from specdse.framework.errors import InputError
from specdse.framework.estimate import with_error
from specdse.framework.fields import Statistics
from specdse.framework.integrator import line_propagators
from specdse.framework.model import Model
from specdse.framework.montecarlo import points, products
from specdse.framework.montecarlo.bare import BareLoop
from specdse.framework.montecarlo.general import General
from specdse.framework.montecarlo.grids import Scales
from specdse.framework.montecarlo.integrator import VegasIntegrator
from specdse.framework.montecarlo.lines import Fineness, LineCache, SampledLine
from specdse.framework.montecarlo.tasks import run_points, streams
from specdse.framework.propagator import BarePropagator, Propagator

_FINENESS = Fineness(step=0.04, nodes=300)
# Tabulating a dressed line this finely changes a diagram by about this share of it.
_TABLE_ERROR = 2e-4
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**10, 2**28


class Evaluation:
    """Tabulates each propagator once, for any number of diagrams and points."""

    def __init__(
        self, vegas: VegasIntegrator, model: Model, dressed: Mapping[str, Propagator], samples: int
    ) -> None:
        if not (
            isinstance(samples, numbers.Integral) and _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES
        ):
            raise InputError(
                f"samples must be a whole number from {_FEWEST_SAMPLES} to {_MOST_SAMPLES}, "
                f"not {samples!r}"
            )
        self._vegas: VegasIntegrator = vegas
        self._model: Model = model
        self._dressed: Mapping[str, Propagator] = dressed
        self.samples: int = 1 << (int(samples) - 1).bit_length()
        self._scales: Scales = Scales.of(model)
        self._cache: LineCache = LineCache(self._scales, _FINENESS)

    def has_real_axis(self, diagram: Diagram) -> bool:
        """Whether the kernel's imaginary part is free of principal values."""
        return diagram.enters == diagram.leaves or diagram.graph(self._model).directions is not None

    def value(self, diagram: Diagram, z: ArrayLike, k: ArrayLike) -> Any:
        """As `VegasIntegrator.value`."""
        model, lines = self._model, self._lines(diagram)
        frequency, momentum = np.broadcast_arrays(*checked_arguments(z, k))
        graph = diagram.graph(model)
        constant = diagram.external is None or diagram.enters == diagram.leaves
        static = (frequency == 0) & (graph.external_statistics is Statistics.BOSON)
        if not (constant or ((frequency.imag > 0) | static).all()):
            raise InputError(
                f"sampling {diagram.name!r} needs Im z > 0; for the real axis use imaginary_part "
                "or integrate"
            )
        job: points.PointJob
        if constant or graph.directions is None:
            job = points.GeneralPoints(
                diagram.name, self.samples, General.of(diagram, model, lines)
            )
        else:
            plain = products.split(diagram, model, lines)
            parts = [products.with_tail(part, diagram, model, self._scales) for part in plain]
            job = points.ProductPoints(diagram.name, self.samples, parts, graph.external_statistics)
        values, errors = self._run(job, frequency, momentum, lines)
        return with_error(values.real if constant else values, errors)

    def imaginary_part(self, diagram: Diagram, omega: Real, k: ArrayLike) -> Any:
        """As `VegasIntegrator.imaginary_part`."""
        model, lines = self._model, self._lines(diagram)
        frequency, momentum = np.broadcast_arrays(*checked_arguments(omega, k))
        if diagram.external is None or not self.has_real_axis(diagram):
            raise InputError(
                f"the lines of {diagram.name!r} do not all join its two external vertices, so it "
                "cannot be sampled on the real axis; use value at complex z, or integrate"
            )
        if diagram.enters == diagram.leaves:
            return with_error(np.zeros(frequency.shape), 0)
        closed_form = BareLoop.of(diagram, model, [line.propagator for line in lines])
        parts = products.split(diagram, model, lines)
        job = points.DensityPoints(diagram.name, self.samples, parts, closed_form)
        values, errors = self._run(job, frequency, momentum, lines)
        return with_error(np.pi * values.real, np.pi * errors)

    def _lines(self, diagram: Diagram) -> list[SampledLine]:
        diagram.validate(self._model)
        return self._cache.of(diagram, line_propagators(diagram, self._model, self._dressed))

    def _run(
        self, job: points.PointJob, z: Complex, k: Real, lines: list[SampledLine]
    ) -> tuple[Complex, Real]:
        vegas = self._vegas
        random = streams(vegas.seed, z.size, job.name, type(job).__name__)
        wanted = list(zip(z.ravel().tolist(), k.ravel().tolist(), random, strict=True))
        results = run_points(job.name, job, wanted, 2 * job.samples, vegas.executor, vegas.progress)
        values, errors = np.array(results, complex).reshape(-1, 2).T.reshape(2, *z.shape)
        exact = all(isinstance(line.propagator, BarePropagator) for line in lines)
        return values, np.hypot(errors.real, 0 if exact else _TABLE_ERROR * abs(values))
