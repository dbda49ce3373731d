"""Sweeps that complete a converged stage on the real axis, and leave the rest of it as it is."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import attrs

from ..core.arrays import Real
from ..core.propagator import Propagator
from ..core.spectral import SpectralRep
from ..integrators.interface import Integrated, Plan, Sharpening
from ..theory.diagram import Diagram
from ..theory.model import Model, particle_and_hole
from ..theory.propagators import line_propagators
from .assignment import Plans
from .equations import Equations, Reading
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

    values: Mapping[Diagram, SpectralRep]
    densities: Mapping[str, float]
    sharpen: Sharpening
    converged: Mapping[str, Propagator]

    def integrate(self, diagram: Diagram, model: Model, lines: Sequence[Propagator]) -> SpectralRep:
        value = self.values[diagram]
        if diagram.external not in self.converged:
            return value
        supplied = {
            line.field.name: line for line in lines if particle_and_hole(model, line.field.name)
        }
        early = Integrated(value, line_propagators(diagram, model, {**supplied, **self.converged}))
        return self.sharpen(diagram, model, lines, early)

    def density(self, propagator: Propagator) -> float:
        return self.densities[propagator.field.name]


def sharpening(
    solution: Solution,
    equations: Equations,
    last: Reading,
    plans: Plans,
    sharpen: Sharpening,
    goal: float,
) -> Callable[[], Completed]:
    """What gives `solution` its sharp structure, to `goal`. `last` is the sweep that made it.

    It does not hold on to the grids of the stage.
    """
    replay = _Replay(last.sweep.values, last.sweep.densities, sharpen, solution.propagators)
    replayed, numbers = Plans([replay], lambda _: replay, plans.held), last.step.start.numbers
    return partial(_sharpened, solution, equations, replayed, numbers, sharpen, goal)


def _sharpened(
    solution: Solution,
    equations: Equations,
    plans: Plans,
    numbers: Real,
    sharpen: Sharpening,
    goal: float,
) -> Completed:
    """The `real_axis_error` of the result is what the iteration has left."""
    changes = [0.0]
    for _ in range(_MOST_SWEEPS):
        lines = {name: solution[name].whole_self_energy for name in equations.carried}
        new = equations.sweep(Iterate(lines, numbers), plans).step.solution
        changes.append(
            max(probe.sharp_change(solution[n], new[n]) for n, probe in equations.probes.items())
        )
        left = changes[-1] * min(max(changes[-1] / (changes[-2] or math.inf), _LEAST_RATIO), 1)
        solution = attrs.evolve(solution, propagators=new.propagators, real_axis_error=left)
        if left < goal:
            break
    return solution, sharpen.complete
