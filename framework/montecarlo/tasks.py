"""Grid points as tasks for an executor."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import TypeVar

import numpy as np

Point = TypeVar("Point")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]

# Sending the tables of the lines takes a tenth of the time that this many samples do.
_SAMPLES_PER_TASK = 400_000


def streams(seed: int, count: int, *labels: object) -> list[np.random.SeedSequence]:
    """One random stream for each of `count` points, distinct for each choice of `labels`."""
    key = [zlib.crc32(str(label).encode()) for label in labels]
    return np.random.SeedSequence(seed, spawn_key=key).spawn(count)


def run_points(
    name: str,
    job: Callable[[Point], Result],
    points: Sequence[Point],
    samples: int,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Result]:
    """`job` at every point, in order. Each point carries its own stream and costs `samples`."""
    report = progress or (lambda name, done, total: None)
    size = 1 if executor is None else max(1, _SAMPLES_PER_TASK // max(samples, 1))
    groups = [points[start : start + size] for start in range(0, len(points), size)]
    report(name, 0, len(points))
    if executor is None or len(groups) == 1:
        results = []
        for point in points:
            results.append(job(point))
            report(name, len(results), len(points))
        return results
    futures = [executor.submit(_run_group, job, group) for group in groups]
    try:
        done = 0
        for future in as_completed(futures):
            done += len(future.result())
            report(name, done, len(points))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [result for future in futures for result in future.result()]


def _run_group(job: Callable[[Point], Result], points: Sequence[Point]) -> list[Result]:
    return [job(point) for point in points]
