"""Solves the paper's states, keeps each as it finishes, and writes the figures from them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from functools import partial
from pathlib import Path
from typing import TypeVar

from specdse.framework import AccuracyWarning, InputError, Solution, Solver
from specdse.framework.files import PathLike, check_output, reason
from specdse.observables.figures import drawing, paper
from specdse.observables.figures.comparisons import comparisons
from specdse.observables.figures.sheets import Sheet, write_csv
from specdse.truncations import TMatrix

T = TypeVar("T")
Report = Callable[[str, int, int], None]


def reproduce(
    directory: Path,
    accuracy: str,
    tables: Sequence[PathLike],
    executor: Executor | None,
    report: Report,
) -> list[Path]:
    """Write every figure and its CSV into `directory`, and return the files.

    Solutions that an earlier run of this accuracy left there are used again.
    """
    solver, measured = Solver(accuracy=accuracy), [comparisons(path) for path in tables]
    store = directory / "solutions" / accuracy
    try:
        store.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the directory {store}: {reason(error)}") from None
    files = {name: (directory / f"{name}.png", directory / f"{name}.csv") for name in paper.FIGURES}
    written = [path for pair in files.values() for path in pair]
    for path in written:
        check_output(path, overwrite=True)

    # Workers may have another working directory.
    store = store.resolve()
    for _ in _each(partial(_solve, solver, store), list(paper.STATES), executor, report, "solving"):
        pass
    for name, sheets in _each(partial(_figure, store), list(files), executor, report, "drawing"):
        figure, axes = drawing.new_figure(len(sheets))
        for sheet, ax in zip(sheets, axes, strict=True):
            drawing.draw(sheet, ax)
            for (x, y), points in (item for table in measured for item in table.items()):
                if sheet.x.name == x and sheet.y is None and sheet.columns[0].name.startswith(y):
                    try:
                        points.draw(ax)
                    except InputError as error:
                        warnings.warn(f"{name}: {error}", AccuracyWarning, stacklevel=2)
        drawing.save(figure, files[name][0])
        write_csv(sheets, files[name][1])
    return written


def _solve(solver: Solver, store: Path, name: str) -> None:
    path, state = store / f"{name}.h5", paper.STATES[name]
    try:
        kept = Solution.load(path)
        if kept.converged and state in (kept.target, kept.model):
            return
    except InputError:
        pass  # not there yet, or damaged
    solver.solve(state, TMatrix()).save(path)


def _figure(store: Path, name: str) -> Sequence[Sheet]:
    return paper.FIGURES[name](lambda state: Solution.load(store / f"{state}.h5"))


def _each(
    task: Callable[[str], T],
    names: Sequence[str],
    executor: Executor | None,
    report: Report,
    what: str,
) -> Iterator[tuple[str, T]]:
    """Each name with its result, as they finish. Warnings are raised here, under that name."""
    run = partial(_with_warnings, task)
    if executor is None:
        results: Iterator[tuple[str, T, list[str]]] = map(run, names)
    else:
        results = (done.result() for done in as_completed([executor.submit(run, n) for n in names]))
    report(what, 0, len(names))
    for count, (name, result, messages) in enumerate(results, 1):
        for message in messages:
            warnings.warn(f"{name}: {message}", AccuracyWarning, stacklevel=2)
        yield name, result
        report(what, count, len(names))


def _with_warnings(task: Callable[[str], T], name: str) -> tuple[str, T, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = task(name)
    return name, result, list(dict.fromkeys(str(warning.message) for warning in caught))
