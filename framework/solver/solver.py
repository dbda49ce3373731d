"""The fixed point of the Dyson-Schwinger equations, in stages of growing resolution."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import attrs

from ..core.accuracy import accuracy_level
from ..core.errors import InputError, NotNormalError
from ..core.numbers import count
from ..integrators.choice import NAMES, choose
from ..integrators.interface import Integrator, Plan
from ..theory.diagram import Diagram
from ..theory.model import Model
from ..theory.truncation import Truncation
from .averaging import Averaging
from .borrowing import Lender
from .equations import Equations, Plans
from .iterate import Iterate, Scheme
from .mixing import Anderson
from .refinement import Completed, Refinement
from .sharpening import sharpened
from .solution import ConvergenceError, Iteration, Solution
from .target import GivenModel, Target

# The residual is brought this far below the error that a stage is allowed or expected to have.
_RESIDUAL_SHARE = 1 / 4
# A state is given up as not normal once its gap has stayed negative, by more than this share of
# its scale, for so many sweeps without closing.
_CLEARLY_NEGATIVE, _PATIENCE = 0.02, 5


def _known_accuracy(_: object, __: object, value: str) -> None:
    accuracy_level(value)


def _known_integrator(_: object, __: object, value: object) -> None:
    if not isinstance(value, Integrator) and value not in NAMES:
        raise InputError(f"unknown integrator {value!r}; choose from {', '.join(NAMES)}")


@attrs.frozen(kw_only=True)
class Solver:
    """Solves a truncation of a model to one of the accuracy levels draft, standard and high.

    Attributes:
        integrator: "auto" sends each diagram to the Fourier integrator if it can take it and to
            vegas if not; "vegas" or an `Integrator` takes them all.
        seed: Of the Monte Carlo samples.
        max_iterations: The most sweeps to make, over all stages.
        executor: Where vegas integrates its grid points; by default in this process.
        progress: Called with the record of each sweep.
        sampling_progress: Called by vegas with a diagram's name, the points done and their total.
        checkpoint: Called after each sweep with the unconverged solution.
        spectra: False spares the work that only the real axis needs. Densities and the imaginary
            axis keep their accuracy.
        borrow: Whether a warm start without spectra may take its last stage from its neighbour.
            A finite difference would magnify the error of that.
    """

    accuracy: str = attrs.field(default="standard", validator=_known_accuracy)
    integrator: str | Integrator = attrs.field(default="auto", validator=_known_integrator)
    seed: int = count(0, least=0)
    max_iterations: int = count(300, least=1)
    executor: Executor | None = None
    progress: Callable[[Iteration], None] | None = None
    sampling_progress: Callable[[str, int, int], None] | None = None
    checkpoint: Callable[[Solution], None] | None = None
    spectra: bool = True
    borrow: bool = True

    def solve(
        self, state: Model | Target, truncation: Truncation, start: Solution | None = None
    ) -> Solution:
        """The normal-phase solution for a model, or for a target such as a fixed density.

        `start` is a solution of this state to go on from, or of a nearby one.

        Raises:
            NotNormalError: The state lies past an instability.
            ConvergenceError: `max_iterations` did not suffice. It carries the last iterate.
        """
        if not isinstance(state, Model | Target):
            raise InputError(f"expected a Model or a Target to solve, not {state!r}")
        if not isinstance(truncation, Truncation):
            raise InputError(f"expected an instance of a Truncation, not {truncation!r}")
        return _Run(self, state, truncation, start).finish()

    def _integrator_for(self, diagram: Diagram) -> Integrator:
        return choose(self.integrator, diagram, self.seed, self.executor, self.sampling_progress)


class _Run:
    """One solve in progress."""

    def __init__(
        self, solver: Solver, state: Model | Target, truncation: Truncation, start: Solution | None
    ) -> None:
        self.solver, self.accuracy = solver, accuracy_level(solver.accuracy)
        self.target = state if isinstance(state, Target) else None
        target = GivenModel(state) if isinstance(state, Model) else state
        model = target.model(target.guess(start))
        diagrams = truncation.checked_diagrams(model)
        chosen = (solver._integrator_for(diagram) for diagram in diagrams)
        # Deterministic integrators come first, and the first one gives the densities.
        self.integrators = sorted({i.name: i for i in chosen}.values(), key=lambda i: i.stochastic)
        self.stochastic = self.integrators[-1].stochastic
        self.refines_real_axis = solver.spectra and not self.stochastic
        self.goal = self.accuracy.sampled if self.stochastic else self.accuracy.thermodynamic
        self.scheme: Scheme = Averaging() if self.stochastic else Anderson()
        self.equations = Equations(target, truncation, model)
        if start is not None and start.model.temperature != model.temperature:
            start = None
        self.resumed = (
            start is not None
            and start.truncation == truncation
            and state in (start.model, start.target)
        )
        # A new state begins on the roughest grids, for which a coarse stage is good and cheap.
        first = start
        if start is not None and start.replicas and start.seed is None and not self.resumed:
            first = attrs.evolve(start.replicas[0], target=start.target)
        self.iterate = self.equations.iterate_at(first)
        self.history = list(start.history) if start is not None and self.resumed else []
        self.start = start
        self.sweeps_left = solver.max_iterations
        self.outlooks: list[float] = []

    def finish(self) -> Solution:
        """Converge stage after stage, until two agree or no finer one is affordable."""
        real_axis_goal = self.accuracy.real_axis if self.refines_real_axis else math.inf
        refinement = Refinement(self.equations.probes, self.goal, real_axis_goal)
        # A resumed solve repeats the stage before its last, from which it takes its errors.
        reached = self.history[-1].stage if self.history else 0
        wanted = self.integrators[-1].first_stage(self.accuracy)
        for stage in itertools.count(max(min(reached, wanted) - 1, 0)):
            optional = stage > wanted and refinement.settled
            if optional and refinement.resolved:
                break
            plans = self._plans(stage)
            if plans is None or (optional and any(plan.expensive for plan in plans)):
                break
            if lender := self._lender(stage):
                self.iterate = lender.predict(self.iterate)
            solution = self._converge(stage, plans)
            refinement.add(solution, self._completion(solution, plans))
            if stage + 1 == wanted and (finer := self._borrowed(stage, solution, plans[0])):
                refinement.add(finer, self._completion(finer, plans))
                break
        return self._labelled(refinement.solution())

    def _completion(self, solution: Solution, plans: Sequence[Plan]) -> Callable[[], Completed]:
        """What adds the sharp structure to a stage. It does not hold on to the stage's grids."""
        sharpen = plans[0].sharpening() if self.refines_real_axis else None
        if sharpen is None:
            return lambda: (solution, self.solver.spectra or self.stochastic)
        goal = _RESIDUAL_SHARE * self.accuracy.real_axis
        return partial(sharpened, solution, self.equations, self.reading, sharpen, goal)

    def _lender(self, stage: int) -> Lender | None:
        start = self.start if self.solver.borrow and not self.stochastic else None
        return Lender.of(start, self.equations, self.accuracy.name, stage)

    def _borrowed(self, stage: int, solution: Solution, plan: Plan) -> Solution | None:
        """The stage after `solution` from a neighbour, if `solution` is nearly good enough."""
        lender = self._lender(stage + 1)
        if self.solver.spectra or self.resumed or not lender or plan.expected_error > self.goal:
            return None
        return lender.correct(solution, self.reading.step.start, plan.expected_error)

    def _plans(self, stage: int) -> list[Plan] | None:
        """Each integrator's plan. One that has no finer stage keeps its last, unless all do."""
        model = self.equations.model(self.iterate)
        plans = []
        for integrator in self.integrators:
            # Noise limits a mixed solve, so its last integrator alone decides when stages end.
            stages = [stage] if integrator is self.integrators[-1] else range(stage, -1, -1)
            offers = (integrator.plan(model, self.accuracy, s) for s in stages)
            plan = next((offer for offer in offers if offer is not None), None)
            if plan is None:
                return None
            plans.append(plan)
        return plans

    def _converge(self, stage: int, plans: Sequence[Plan]) -> Solution:
        by_name = {i.name: plan for i, plan in zip(self.integrators, plans, strict=True)}
        routed = Plans(lambda diagram: by_name[self.solver._integrator_for(diagram).name], plans[0])
        error = max(self.goal, *(plan.expected_error for plan in plans))
        tolerance = _RESIDUAL_SHARE * error
        self.scheme.begin(tolerance)
        following: Iterate | None = self.iterate
        while following is not None:
            if not self.sweeps_left:
                raise self._exhausted()
            began = time.perf_counter()
            self.reading = self.equations.sweep(following, routed)
            self._record(stage, tolerance, time.perf_counter() - began)
            self._watch_stability()
            following = self.scheme.advance(self.reading.step)
        self.iterate = self.scheme.fixed_point()
        # A coarse stage cannot tell a state just past the instability from one just short of it.
        # Nor can one noisy sweep.
        persistent = len(self.outlooks) >= (_PATIENCE if self.stochastic else 1)
        if persistent and (self.reading.outlook < -3 * error or error == self.goal):
            raise self._not_normal()
        return self.scheme.result()

    def _record(self, stage: int, tolerance: float, seconds: float) -> None:
        reading = self.reading
        self.sweeps_left -= 1
        self.history.append(
            Iteration(
                number=len(self.history) + 1,
                stage=stage,
                residual=float(abs(reading.step.residual).max()),
                tolerance=tolerance,
                spectral_change=reading.spectral_change,
                gap=float("inf") if reading.softness is None else reading.softness.gap,
                seconds=seconds,
            )
        )
        if self.solver.checkpoint is not None:
            self.solver.checkpoint(self._labelled(reading.step.solution))
        if self.solver.progress is not None:
            self.solver.progress(self.history[-1])

    def _unstable(self) -> bool:
        """Whether the gap is held at zero, and wants to be lower by more than the accuracy."""
        softness = self.reading.softness
        if softness is None or self.equations.target.critical:
            return False
        closed = softness.held < self.goal * softness.scale
        return closed and self.reading.outlook < -self.goal

    def _watch_stability(self) -> None:
        """Give up early on a state far past its instability."""
        self.outlooks = [*self.outlooks, self.reading.outlook] if self._unstable() else []
        patience = _PATIENCE * (2 if self.stochastic else 1)  # noisy sweeps are damped
        recent = self.outlooks[-patience:]
        if len(recent) == patience and max(recent) < min(-_CLEARLY_NEGATIVE, 0.8 * recent[0]):
            raise self._not_normal()

    def _not_normal(self) -> NotNormalError:
        softness, model = self.reading.softness, self.reading.step.solution.model
        assert softness is not None
        cause = model.describe_instability(softness.field, softness.momentum)
        return NotNormalError(f"no normal-phase solution: {cause}")

    def _exhausted(self) -> ConvergenceError:
        last = self.history[-1]
        return ConvergenceError(
            f"no convergence in {self.solver.max_iterations} iterations: stage {last.stage} has "
            f"the residual {last.residual:.1e} and needs {last.tolerance:.1e}",
            self._labelled(self.reading.step.solution),
        )

    def _labelled(self, solution: Solution) -> Solution:
        """`solution` with the inputs and history of this run."""
        return attrs.evolve(
            solution,
            accuracy=self.accuracy.name,
            integrator="+".join(integrator.name for integrator in self.integrators),
            seed=self.solver.seed if self.stochastic else None,
            history=tuple(self.history),
            target=self.target,
        )
