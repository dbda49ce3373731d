"""`specdse show`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A solution or a scan.")],
    as_json: Json = False,
) -> None:
    """Summarise a saved solution, checkpoint or scan."""
    from specdse.framework import Scan, Solution
    from specdse.framework.storage.container import kind_of

    from . import report

    if kind_of(file) == "scan":
        report.print_scan(Scan.load(file), as_json=as_json)
    else:
        report.print_solution(Solution.load(file), as_json=as_json)
