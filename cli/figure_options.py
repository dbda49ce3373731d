"""What `plot` and `export` share."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

View = Annotated[
    str,
    Argument(
        metavar="WHAT",
        help="spectral, anomalous, spectral-cut, photoemission, self-energy-real, "
        "self-energy-imag, rf, injection, momentum, dos, dispersion, convergence; for export "
        "also numbers.",
    ),
]
OutputFile = Annotated[
    str | None,
    Option("--output", "-o", metavar="FILE", help="Default: named after FILE.h5 and WHAT, here."),
]
FieldName = Annotated[
    str | None,
    Option("--field", "--spin", metavar="NAME", help="Such as up, down or pair. Default: up."),
]
Units = Annotated[
    str | None,
    Option(
        metavar="fermi|majority|thermal",
        help="k_F and eps_F of the total density (default) or of the majority; or T = 1. "
        "The other options are in these units too.",
    ),
]
Frequencies = Annotated[
    str | None, Option(metavar="LOW:HIGH[:N]", help="The range of frequencies.")
]
Momenta = Annotated[
    str | None,
    Option(metavar="LOW:HIGH[:N]", help="The range of momenta; for a cut also a list: 0,1."),
]
PointCount = Annotated[int | None, Option(metavar="N", help="Along each axis. Default: 240.")]
Broadening = Annotated[float | None, Option(metavar="X", help="Full width of the rf probe.")]
Shift = Annotated[float | None, Option(metavar="X", help="Final-state shift of an rf spectrum.")]
Lineshape = Annotated[
    str | None, Option(metavar="pulse|gaussian|lorentzian", help="Of the probe. Default: pulse.")
]
Label = Annotated[str | None, Option(metavar="TEXT", help="Your name for this result.")]


def given(**options: Any) -> dict[str, Any]:
    """The options that were set, with `omega` and `k` as numbers."""
    from specdse.framework import InputError
    from specdse.framework.parallel.grid import range_values
    from specdse.framework.storage.text import parse_number

    chosen = {name: value for name, value in options.items() if value is not None}
    for name in chosen.keys() & {"omega", "k"}:
        numbers: list[float | None] = []
        for item in chosen[name].split(","):
            parts = item.split(":")
            numbers += range_values(f"--{name}", item) if parts[2:] else map(parse_number, parts)
        if None in numbers:
            raise InputError(f"--{name} takes numbers, as LOW:HIGH or a list, not {chosen[name]!r}")
        chosen[name] = numbers
    return chosen


def output_path(output: str | None, file: Path, what: str, field: str | None, suffix: str) -> str:
    """The chosen file, or one in the working directory that is named after the request."""
    from specdse.framework.storage.text import match_name
    from specdse.observables.figures.views import VIEWS

    words = [file.stem, match_name(what, VIEWS, "view"), *re.findall(r"\w+", field or "")]
    return output or "-".join(words) + suffix
