"""One solve from its settings to its report."""

import attrs

from specdse.cli import report
from specdse.cli.checkpoints import Checkpoints
from specdse.cli.failure import note
from specdse.cli.residuals import residual_display
from specdse.cli.settings import Settings, make_solver, model_class
from specdse.framework import (
    ConvergenceError,
    InputError,
    Model,
    NotNormalError,
    Solution,
    Solver,
    Truncation,
)
from specdse.framework.accuracy import LEVELS
from specdse.framework.executors import open_executor
from specdse.framework.plugins import load_truncation
from specdse.framework.target import Target
from specdse.models import CriticalPoint
from specdse.models.state import check_fit, make_state
from specdse.truncations import TMatrix


def run(settings: Settings, *, critical: bool) -> None:
    """Solve, save and print. With `critical`, the state is the one at T_c."""
    # Plugins come first: a file's classes are restored only if they are already defined.
    model = model_class(settings)
    truncation = load_truncation(settings["truncation"]) if "truncation" in settings else None
    start = Solution.load(settings["resume"]) if "resume" in settings else None
    if start is not None:
        settings = _stored_settings(start) | settings
    if start is not None and not settings["state"]:
        state = _stored_state(start, settings, critical)
    else:
        if start is not None and "model" not in settings:
            model = type(_stored_model(start))
        given = settings["state"]
        state = CriticalPoint(**given) if critical else make_state(given, model)
    truncation = truncation or (_stored_truncation(start) if start else TMatrix())
    check_fit(truncation, state)
    solver = make_solver(settings)
    continues = start is not None and _continues(start, state, truncation, solver)
    checkpoints = Checkpoints(settings, start if continues else None)
    try:
        solution = _solve(settings, solver, state, truncation, start, checkpoints)
    except (NotNormalError, ConvergenceError) as error:
        if settings.get("json"):
            report.print_failure(error)
        raise
    # Printing comes first, so that a disk that has filled up does not cost the numbers too.
    try:
        report.print_solution(solution, as_json=settings.get("json", False))
    finally:
        checkpoints.finish(solution)
    if checkpoints.output is not None and not settings.get("quiet"):
        note(f"saved {checkpoints.output}")


def _solve(
    settings: Settings,
    solver: Solver,
    state: Model | Target,
    truncation: Truncation,
    start: Solution | None,
    checkpoints: Checkpoints,
) -> Solution:
    with (
        checkpoints.guarding(),
        open_executor(settings.get("workers"), settings.get("scheduler")) as executor,
        residual_display(settings.get("quiet", False)) as (on_iteration, on_samples),
    ):
        return attrs.evolve(
            solver,
            executor=executor,
            progress=on_iteration,
            sampling_progress=on_samples,
            checkpoint=checkpoints.offer,
        ).solve(state, truncation, start)


def _stored_settings(start: Solution) -> Settings:
    return {
        "accuracy": start.accuracy,
        "integrator": "vegas" if start.integrator == "vegas" else "auto",
        "seed": start.seed or 0,
    }


def _stored_state(start: Solution, settings: Settings, critical: bool) -> Model | Target:
    if critical:
        return start.target if isinstance(start.target, CriticalPoint) else CriticalPoint()
    if (
        "model" in settings
        and model_class(settings).__name__ != type(_stored_model(start)).__name__
    ):
        raise InputError(f"{settings['resume']} holds the model {start.model.label}; give a state")
    return start.target or _stored_model(start)


def _stored_model(start: Solution) -> Model:
    from specdse.framework.storage.records import StoredModel

    if isinstance(start.model, StoredModel):
        raise InputError(
            f"to resume the plugin model {start.model.label}, name it again with --model; "
            "if it has changed since, give its state too"
        )
    return start.model


def _stored_truncation(start: Solution) -> Truncation:
    from specdse.framework.storage.records import StoredTruncation

    if isinstance(start.truncation, StoredTruncation):
        raise InputError(
            f"to resume the plugin truncation {start.truncation.label}, "
            "name it again with --truncation"
        )
    return start.truncation


def _continues(
    start: Solution, state: Model | Target, truncation: Truncation, solver: Solver
) -> bool:
    """Whether the result will be all that `start` is, and so may take its place."""
    levels = list(LEVELS)
    same = state == (start.target or start.model) and truncation.label == start.truncation.label
    no_worse = (
        levels.index(solver.accuracy) >= levels.index(start.accuracy)
        and solver.integrator == _stored_settings(start)["integrator"]
    )
    return same and (no_worse or not start.converged)
