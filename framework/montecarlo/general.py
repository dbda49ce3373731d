"""The integrand of any diagram: loop momenta, an energy for each line, and the kernel."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from specdse.framework.arrays import Array, Complex, Real
from specdse.framework.diagram import Diagram
from specdse.framework.fields import Statistics
from specdse.framework.model import Model
from specdse.framework.montecarlo.lines import SampledLine
from specdse.framework.montecarlo.measures import Measure, Part
from specdse.framework.montecarlo.sampling import Integrand, radial
from specdse.framework.symbolic.graph import Routing

if TYPE_CHECKING:
    from specdse.framework.symbolic.kernel import Kernel


@attrs.frozen(eq=False)
class General:
    """A diagram at complex frequencies, which all share their samples."""

    prefactor: float
    kernel: "Kernel"
    routing: Routing
    lines: tuple[Measure, ...]
    temperature: float

    @classmethod
    def of(cls, diagram: Diagram, model: Model, lines: Sequence[SampledLine]) -> "General":
        """The integrand of `diagram` on `lines`."""
        kernel = diagram.kernel(model)
        # Holes confine the momenta, so the loops are put on lines that run backwards in time.
        order = _time_order(diagram)
        backward = [order[line.target] <= order[line.source] for line in diagram.lines]
        routing = max(kernel.graph.routings(), key=lambda r: sum(backward[i] for i in r.loop_lines))
        measures = tuple(line[Part.BOTH] for line in lines)
        return cls(diagram.prefactor(model), kernel, routing, measures, model.temperature)

    @property
    def dimension(self) -> int:
        """The number of random numbers in a sample."""
        return len(self.lines) + 3 * len(self.routing.loop_lines)

    def integrand(self, z: Complex, k: float) -> Integrand:
        """The sums are the diagram at each z."""

        def sums(u: Real, weights: Real) -> tuple[Array, Real]:
            momenta, volume = self._momenta(k, u[len(self.lines) :])
            weights, energies = self.prefactor * weights * volume, []
            for line, q, uniform in zip(self.lines, momenta, u, strict=False):
                energy, factor = line.draw(q, uniform)
                weights = weights * factor * line.weight(q)
                if line.field.statistics is Statistics.BOSON:
                    weights /= Part.BOTH.factor(line.field, energy / self.temperature)
                energies.append(energy)
            values = self.kernel.fast(energies, z[:, None], self.temperature) * weights
            return values.sum(axis=1), np.linalg.norm(values, axis=0)

        return sums

    def _momenta(self, k: float, u: Real) -> tuple[Real, Real]:
        """The size of each line's momentum, and the measure of the loops."""
        vectors, measure = [], np.ones(u.shape[1])
        for line, (size, polar, azimuth) in zip(
            self.routing.loop_lines, u.reshape(-1, 3, u.shape[1]), strict=True
        ):
            q, volume = radial(size, self.lines[line].scale)
            across, angle = 2 * q * np.sqrt(polar * (1 - polar)), 2 * np.pi * azimuth
            vectors.append([across * np.cos(angle), across * np.sin(angle), q * (2 * polar - 1)])
            measure *= volume
        external = np.outer([0, 0, k], np.ones(u.shape[1]))
        flows = np.tensordot(self.routing.matrix, np.array([*vectors, external]), 1)
        return np.linalg.norm(flows, axis=1), measure


def _time_order(diagram: Diagram) -> dict[int, int]:
    """The place of each vertex in time, from where the external line enters to where it leaves."""
    vertices = {vertex for line in diagram.lines for vertex in (line.source, line.target)}
    ordered = sorted(vertices, key=lambda v: (v != diagram.enters, v == diagram.leaves, v))
    return {vertex: place for place, vertex in enumerate(ordered)}
