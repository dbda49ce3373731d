"""The residuals of a solve on standard error: a live table on a terminal, lines in a log."""

import collections
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from specdse.framework import Iteration

from .progress import Report, new_bar, report_in_lines, report_to

Callbacks = tuple[Callable[[Iteration], None] | None, Report | None]

_COLUMNS = ("iteration", "stage", "residual", "tolerance", "rho change", "gap", "seconds")
_WIDTH = 10
# The live table shows the newest rows only, so that it fits a small window.
_LIVE_ROWS = 15


@contextmanager
def residual_display(quiet: bool) -> Iterator[Callbacks]:
    """The solver's `progress` and `sampling_progress`."""
    if quiet:
        yield None, None
    elif sys.stderr.isatty():
        yield from _live()
    else:
        yield _lines(), report_in_lines()


def _cells(step: Iteration) -> tuple[str, ...]:
    measures = step.residual, step.tolerance, step.spectral_change, step.gap
    return str(step.number), str(step.stage), *(f"{x:.2e}" for x in measures), f"{step.seconds:.2f}"


def _lines() -> Callable[[Iteration], None]:
    heading = [_COLUMNS]

    def show(step: Iteration) -> None:
        for cells in (*heading, _cells(step)):
            print(*(cell.rjust(_WIDTH) for cell in cells), file=sys.stderr, flush=True)
        heading.clear()

    return show


def _live() -> Iterator[Callbacks]:
    from rich import box
    from rich.console import Group
    from rich.live import Live
    from rich.table import Column, Table

    steps: collections.deque[Iteration] = collections.deque(maxlen=_LIVE_ROWS)
    bar = new_bar()

    def show(step: Iteration) -> None:
        steps.append(step)
        table = Table(*(Column(name, justify="right") for name in _COLUMNS), box=box.SIMPLE_HEAD)
        for row in steps:
            table.add_row(*_cells(row), style="green" if row.residual <= row.tolerance else None)
        live.update(Group(table, bar))

    with Live(Group(bar), console=bar.console, redirect_stdout=sys.stdout.isatty()) as live:
        try:
            yield show, report_to(bar)
        finally:
            for task in bar.task_ids:
                bar.remove_task(task)
