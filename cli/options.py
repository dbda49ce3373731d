"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SolutionFile = Annotated[Path, Argument(metavar="FILE.h5", help="A saved solution.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output file that exists.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local worker processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")
]
