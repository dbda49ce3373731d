"""Progress bars on standard error: live on a terminal, and a few plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

Report = Callable[[str, int, int], None]

# Often enough to show that a batch job is alive, and seldom enough to keep its log short.
_LOG_SECONDS = 10.0


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[Report]:
    """A function to call with (what is being done, how much is done, how much there is)."""
    if quiet:
        yield lambda what, done, total: None
    elif sys.stderr.isatty():
        with new_bar() as bar:
            yield report_to(bar)
    else:
        yield report_in_lines()


def new_bar() -> "Progress":
    """A bar with the count and the time left, which vanishes when it is closed."""
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )


def report_to(bar: "Progress") -> Report:
    """A `Report` that moves `bar`, and starts it afresh when the count goes back."""

    def report(what: str, done: int, total: int) -> None:
        if not bar.tasks:
            bar.add_task(what, total=total, completed=done)
        task = bar.tasks[0]
        if done < task.completed:
            bar.reset(task.id)
        bar.update(task.id, description=what, completed=done, total=total)

    return report


def report_in_lines() -> Report:
    """A `Report` that prints a line now and then."""
    started = printed = time.monotonic()
    first, latest = 0, sys.maxsize

    def report(what: str, done: int, total: int) -> None:
        nonlocal started, printed, first, latest
        now = time.monotonic()
        if done < latest:
            started, printed, first = now, now, done
        latest = done
        if now - printed >= _LOG_SECONDS and done > first:
            left = timedelta(seconds=round((now - started) * (total - done) / (done - first)))
            print(f"{what}: {done}/{total}, {left} left", file=sys.stderr, flush=True)
            printed = now

    return report
