"""Shares a walk among workers, so that nearly every point starts from its neighbour's solution."""

import collections
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import attrs

from specdse.framework.executors import capacity
from specdse.framework.scanning.grid import Index
from specdse.framework.scanning.results import FAILED, Outcome
from specdse.framework.solution import Solution

Work = Callable[[Index, Solution | None], tuple[Outcome, Solution | None]]

# A dying worker takes its innocent neighbours' tasks with it, so each gets further tries.
_ATTEMPTS = 3
# How soon workers that join a cluster are given work.
_GROWTH_SECONDS = 2.0


@attrs.define(eq=False)
class _Lane:
    """A stretch of the walk. Its first point is under way, and starts from `start`."""

    points: collections.deque[Index]
    start: Solution | None = None
    attempts: int = 0


def solve_points(
    walk: Sequence[Index], work: Work, executor: Executor | None
) -> Generator[tuple[Index, Outcome], None, None]:
    """The outcome of each point as it finishes. Only one solution for each worker is kept."""
    if executor is not None:
        yield from _in_parallel(walk, work, executor)
        return
    start = None
    for index in walk:
        outcome, solution = work(index, start)
        start = solution or start
        yield index, outcome


def _in_parallel(
    walk: Sequence[Index], work: Work, executor: Executor
) -> Generator[tuple[Index, Outcome], None, None]:
    lanes = [_Lane(collections.deque(walk))] if walk else []
    running: dict[Future[tuple[Outcome, Solution | None]], _Lane] = {}
    finished: list[tuple[Index, Outcome]] = []
    try:
        while lanes:
            _split(lanes, capacity(executor))
            busy = set(running.values())
            for lane in lanes:
                if lane not in busy:
                    running[executor.submit(work, lane.points[0], lane.start)] = lane
            # The workers have their next points before the last ones are handed on to be stored.
            yield from finished
            done = wait(running, _GROWTH_SECONDS, FIRST_COMPLETED).done
            finished = [result for f in done if (result := _collect(f, running.pop(f)))]
            lanes = [lane for lane in lanes if lane.points]
        yield from finished
    finally:
        for future in running:
            future.cancel()


def _split(lanes: list[_Lane], wanted: int) -> None:
    """Give each idle worker the far half of the longest lane, and that lane's start."""
    while len(lanes) < wanted:
        longest = max(lanes, key=lambda lane: len(lane.points))
        if len(longest.points) < 2:
            return
        far_half = [longest.points.pop() for _ in range(len(longest.points) // 2)]
        lanes.append(_Lane(collections.deque(reversed(far_half)), longest.start))


def _collect(
    future: Future[tuple[Outcome, Solution | None]], lane: _Lane
) -> tuple[Index, Outcome] | None:
    """Move `lane` on by the point that `future` solved, unless that must be tried again."""
    try:
        outcome, solution = future.result()
    except Exception as error:
        lane.attempts += 1
        if lane.attempts < _ATTEMPTS:
            return None
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        outcome, solution = Outcome(FAILED, f"no worker could finish it: {cause}"), None
    lane.start, lane.attempts = solution or lane.start, 0
    return lane.points.popleft(), outcome
