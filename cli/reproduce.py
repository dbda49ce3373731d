"""`specdse reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .options import AccuracyName, Quiet, Workers
from .progress import progress_bar

Directory = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Made if need be.")]
Tables = Annotated[
    list[Path] | None,
    Option(metavar="TABLE", help="Your own table, drawn on every figure that it fits. Repeatable."),
]


def reproduce(
    output: Directory,
    overlay: Tables = None,
    accuracy: AccuracyName = None,
    workers: Workers = None,
    quiet: Quiet = False,
) -> None:
    """Make every data figure of the paper, each with its CSV.

    Results are kept in DIR/states, so the same command goes on after an interruption. The
    figures in DIR are drawn anew.
    """
    from specdse.framework.core.accuracy import LEVELS
    from specdse.framework.parallel.executors import open_executor
    from specdse.framework.storage.text import match_name
    from specdse.observables.figures.paper import reproduction

    level = match_name(accuracy or "standard", LEVELS, "accuracy")
    with open_executor(workers) as executor, progress_bar(quiet) as report:
        written = reproduction.reproduce(output, level, overlay or (), executor, report)
    print(*written, sep="\n")
