"""`specdse show`."""

from .figure_options import ResultFile, load
from .options import Json


def show(file: ResultFile, as_json: Json = False) -> None:
    """Summarise a saved solution, checkpoint or scan."""
    from specdse.framework import Scan

    from . import report

    result = load(file)
    if isinstance(result, Scan):
        report.print_scan(result, as_json=as_json)
    else:
        report.print_solution(result, as_json=as_json)
