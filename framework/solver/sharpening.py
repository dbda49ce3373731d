"""Sweeps that complete a converged stage on the real axis, and leave the rest of it as it is."""

import math
from collections.abc import Mapping, Sequence

import attrs

from ..core.propagator import Propagator
from ..core.spectral import SpectralRep
from ..integrators.interface import Integrated, Plan, Sharpening, line_propagators
from ..theory.diagram import Diagram
from ..theory.model import Model
from .equations import Equations, Plans, Reading
from .iterate import Iterate
from .refinement import Completed
from .solution import Solution

# Each sweep makes the lines right until a later time, so a few are enough and none is mixed.
_MOST_SWEEPS = 12
# Two features can feed each other in turn, so one small change does not promise a smaller next one.
_LEAST_RATIO = 0.3


@attrs.frozen(eq=False)
class _Replay(Plan):
    """Answers with what the last sweep of a stage found, and sharpens the self-energies."""

    last: Reading
    sharpen: Sharpening
    converged: Mapping[str, Propagator]

    def integrate(self, diagram: Diagram, model: Model, lines: Sequence[Propagator]) -> SpectralRep:
        value = self.last.values[diagram]
        if diagram.external not in self.converged:
            return value
        early = Integrated(value, line_propagators(diagram, model, self.converged))
        return self.sharpen(diagram, model, lines, early)

    def density(self, propagator: Propagator) -> float:
        return self.last.densities[propagator.field.name]


def sharpened(
    solution: Solution, equations: Equations, last: Reading, sharpen: Sharpening, goal: float
) -> Completed:
    """`solution` with its sharp structure, iterated to `goal`. `last` is the sweep that made it.

    Its `real_axis_error` is what the iteration has left.
    """
    replay = _Replay(last, sharpen, solution.propagators)
    plans, changes = Plans(lambda _: replay, replay), [0.0]
    for _ in range(_MOST_SWEEPS):
        lines = {name: solution[name].self_energy for name in equations.carried}
        new = equations.sweep(Iterate(lines, last.step.start.numbers), plans).step.solution
        changes.append(
            max(probe.sharp_change(solution[n], new[n]) for n, probe in equations.probes.items())
        )
        left = changes[-1] * min(max(changes[-1] / (changes[-2] or math.inf), _LEAST_RATIO), 1)
        solution = attrs.evolve(solution, propagators=new.propagators, real_axis_error=left)
        if left < goal:
            break
    return solution, sharpen.complete
