"""One stage of a Monte Carlo solve: each diagram becomes a table on the real axis."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from specdse.framework.arrays import Real
from specdse.framework.diagram import Diagram
from specdse.framework.fields import Statistics
from specdse.framework.integrator import Plan
from specdse.framework.model import Model
from specdse.framework.montecarlo import products
from specdse.framework.montecarlo.bare import BareLoop
from specdse.framework.montecarlo.general import General
from specdse.framework.montecarlo.grids import Mesh, Ridge, Scales, even_places, refined_places
from specdse.framework.montecarlo.integrator import VegasIntegrator
from specdse.framework.montecarlo.lines import Fineness, LineCache, SampledLine
from specdse.framework.montecarlo.measures import Part
from specdse.framework.montecarlo.rep import GridRep
from specdse.framework.montecarlo.rows import GeneralRows, ProductRows, Request, Row, RowJob
from specdse.framework.montecarlo.tasks import run_points, streams
from specdse.framework.propagator import Propagator
from specdse.framework.spectral import ConstantRep, SpectralRep

_LAST_ROW = 25  # in units of the largest momentum scale; lines end a little earlier
# Ranges in units of the energy at k. What the vacuum leaves of a divergent loop may fall as
# slowly as omega^-1/2.
_BELOW, _ABOVE, _ABOVE_DIVERGENT = 300, 3e3, 1e6
_SHARPEST = 0.05  # threshold, in units of T
_DRIFT = 0.1  # in units of T: nodes stay where they are until a ridge has moved this far
_PILOT_SHARE = 4
# A kernel beyond two vertices is evaluated anew at each node, so its table is smaller.
_GENERAL_LAST_ROW, _GENERAL_REACH, _GENERAL_COARSENING, _GENERAL_SAMPLE_SHARE = 6, 40, 2.5, 8


@attrs.frozen
class Rung:
    """The resolution of a stage: rows per unit of asinh(k), nodes, and samples for each row."""

    step: float
    nodes: int
    samples: int
    lines: Fineness
    expected_error: float  # of a single sweep in the hardest states; most do ten times better


LADDER = (
    Rung(0.30, 64, 2**11, Fineness(0.14, 48), 5e-2),
    Rung(0.22, 88, 2**13, Fineness(0.10, 64), 2.5e-2),
    Rung(0.16, 120, 2**15, Fineness(0.06, 96), 1e-2),
    Rung(0.12, 168, 2**17, Fineness(0.04, 140), 3e-3),
    Rung(0.09, 232, 2**18, Fineness(0.03, 200), 2e-3),
)


@attrs.define
class _Table:
    """What one diagram keeps from sweep to sweep."""

    mesh: Mesh
    momenta: Real
    places: Real
    nodes: Real
    maps: list[Sequence[Real]]
    passes: int = 0


class VegasPlan(Plan):
    """The grids of one stage, with the vegas maps that its rows have learnt so far."""

    def __init__(self, model: Model, rung: Rung, vegas: VegasIntegrator) -> None:
        self.expected_error, self._scales = rung.expected_error, Scales.of(model)
        # A Fermi edge is sharper than a thermal slope, in frequency and in momentum.
        finer = math.sqrt(max(1, self._scales.sea / (np.pi * model.temperature)))
        lines = attrs.evolve(rung.lines, step=rung.lines.step / finer)
        self._rung = attrs.evolve(rung, step=rung.step / finer)
        self._vegas = vegas
        self._lines = LineCache(self._scales, lines)
        self._tables: dict[Diagram, _Table] = {}

    def density(self, propagator: Propagator) -> float:
        return self._lines(propagator)[Part.LESSER].total

    def integrate(self, diagram: Diagram, model: Model, lines: Sequence[Propagator]) -> SpectralRep:
        sampled = self._lines.of(diagram, lines)
        graph = diagram.graph(model)
        if graph.directions is None or (len(graph.vertices) == 1 and len(lines) > 1):
            return self._general(diagram, model, sampled)
        if len(graph.vertices) == 1:
            return ConstantRep(products.tadpole(diagram, model, sampled[0]))
        return self._two_vertex(diagram, model, sampled)

    def _two_vertex(self, diagram: Diagram, model: Model, lines: Sequence[SampledLine]) -> GridRep:
        scales, external = self._scales, model.field(str(diagram.external))
        parts = [
            products.with_tail(part, diagram, model, scales)
            for part in products.split(diagram, model, lines)
        ]
        (threshold, width), (mirror, _) = (products.ridge(part, lines) for part in parts)
        sharpness = min(max(width / scales.temperature, _SHARPEST), 1)
        above = _ABOVE_DIVERGENT if parts[0].divergent else _ABOVE
        below = _ABOVE_DIVERGENT if parts[1].divergent else _BELOW
        mesh = Mesh(scales, threshold, mirror, sharpness, below, above)
        crossover = products.crossover(external, lines)
        closed_form = BareLoop.of(diagram, model, [line.propagator for line in lines])
        job = ProductRows(diagram.name, external.statistics, scales, parts, crossover, closed_form)
        momenta = scales.momenta(self._rung.step, _LAST_ROW)
        samples = 0 if closed_form else self._rung.samples
        rep = self._tabulate(diagram, job, mesh, momenta, self._rung.nodes, samples)
        return attrs.evolve(rep, tails=tuple(part.tail for part in parts if part.tail))

    def _general(self, diagram: Diagram, model: Model, lines: Sequence[SampledLine]) -> GridRep:
        scales, external = self._scales, model.field(str(diagram.external))
        job = GeneralRows(
            diagram.name, external.statistics, scales, General.of(diagram, model, lines)
        )
        curvature = 1 / (2 * external.mass)
        ridges = Ridge(-external.mu, curvature / 2), Ridge(-external.mu, -curvature)
        mesh = Mesh(scales, *ridges, 1, _GENERAL_REACH, _GENERAL_REACH)
        momenta = scales.momenta(self._rung.step * _GENERAL_COARSENING / 2, _GENERAL_LAST_ROW)
        nodes = round(self._rung.nodes / _GENERAL_COARSENING)
        samples = self._rung.samples // _GENERAL_SAMPLE_SHARE
        return self._tabulate(diagram, job, mesh, momenta, nodes, samples)

    def _tabulate(
        self, diagram: Diagram, job: RowJob, mesh: Mesh, momenta: Real, nodes: int, samples: int
    ) -> GridRep:
        table = self._tables.get(diagram)
        if table is None:
            places = even_places(nodes)
            table = _Table(mesh, momenta, places, mesh.nodes(momenta, places), [()] * len(momenta))
            self._tables[diagram] = table
            if isinstance(job, ProductRows):
                self._refine(job, table, samples // _PILOT_SHARE)
        elif self._has_moved(table.mesh, mesh):
            table.mesh, table.nodes = mesh, mesh.nodes(momenta, table.places)
        rows = self._rows(job, table, samples)
        values = np.stack([row.values for row in rows], axis=1)
        constants = np.stack([row.constants for row in rows], axis=1)
        unit = self._scales.momentum(self._scales.lightest)
        return GridRep(
            diagram.name, job.statistics, unit, momenta, table.nodes, values, constants, ()
        )

    def _refine(self, job: RowJob, table: _Table, samples: int) -> None:
        """Move nodes to where a pilot run finds that the function varies."""
        pilot = np.array([row.values[0] for row in self._rows(job, table, samples)])
        energy = self._scales.energy + table.momenta[:, None] ** 2 / (2 * self._scales.lightest)
        if job.statistics is Statistics.FERMION:
            pilot /= 1 + abs(table.nodes) / energy
        table.places = refined_places(table.places, pilot)
        table.nodes = table.mesh.nodes(table.momenta, table.places)

    def _has_moved(self, old: Mesh, new: Mesh) -> bool:
        shifts = new.threshold.offset - old.threshold.offset, new.mirror.offset - old.mirror.offset
        return max(map(abs, shifts)) > _DRIFT * self._scales.temperature

    def _rows(self, job: RowJob, table: _Table, samples: int) -> list[Row]:
        table.passes += 1
        random = streams(
            self._vegas.seed, len(table.momenta), job.name, self._rung.samples, table.passes
        )
        requests = [
            Request(float(k), nodes, samples, stream, maps)
            for k, nodes, stream, maps in zip(
                table.momenta, table.nodes, random, table.maps, strict=True
            )
        ]
        cost = samples * (2 if isinstance(job, ProductRows) else table.nodes.shape[1])
        rows = run_points(job.name, job, requests, cost, self._vegas.executor, self._vegas.progress)
        table.maps = [row.maps for row in rows]
        return rows
