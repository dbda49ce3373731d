"""Grid points as tasks for an executor, each with a random stream of its own."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import TypeVar

import attrs
import numpy as np

from ...core.numbers import count
from ..interface import SamplingProgress

Point = TypeVar("Point")
Result = TypeVar("Result")

# Sending the tables of the lines takes a tenth of the time that this many samples do.
_SAMPLES_PER_TASK = 400_000


@attrs.frozen
class Workplace:
    """The seed of all samples, where they are taken, and who is told of the progress."""

    seed: int = count(0, least=0)
    executor: Executor | None = None
    progress: SamplingProgress | None = None

    def streams(self, points: int, *labels: object) -> list[np.random.SeedSequence]:
        """One random stream for each of `points`, distinct for each choice of `labels`."""
        key = [zlib.crc32(str(label).encode()) for label in labels]
        return np.random.SeedSequence(self.seed, spawn_key=key).spawn(points)

    def run(
        self, name: str, job: Callable[[Point], Result], points: Sequence[Point], samples: int
    ) -> list[Result]:
        """`job` at every point, in order. Each point carries its stream and costs `samples`."""
        report = self.progress or (lambda name, done, total: None)
        size = max(1, _SAMPLES_PER_TASK // max(samples, 1))
        groups = [points[start : start + size] for start in range(0, len(points), size)]
        report(name, 0, len(points))
        if self.executor is None or len(groups) == 1:
            results = []
            for point in points:
                results.append(job(point))
                report(name, len(results), len(points))
            return results
        futures = [self.executor.submit(_run_group, job, group) for group in groups]
        try:
            done = 0
            for future in as_completed(futures):
                done += len(future.result())
                report(name, done, len(points))
        finally:
            for future in futures:
                future.cancel()
        return [result for future in futures for result in future.result()]


def _run_group(job: Callable[[Point], Result], points: Sequence[Point]) -> list[Result]:
    return [job(point) for point in points]
