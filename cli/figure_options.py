"""What `plot` and `export` share."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from specdse.framework import Scan, Solution

ResultFile = Annotated[Path, Argument(metavar="FILE.h5", help="A solution or a scan.")]
View = Annotated[
    str,
    Argument(
        metavar="WHAT",
        help="spectral, anomalous, spectral-cut, photoemission, self-energy-real, "
        "self-energy-imag, rf, injection, momentum, dos, dispersion, convergence, "
        "spin-conductivity, spin-diffusivity, shear-viscosity, bulk-viscosity, contact-response; "
        "for export also numbers and transport. For a scan, any quantity or kept spectrum.",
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
PointCount = Annotated[int | None, Option(metavar="N", help="Along each axis. Default: 240.")]
PerAtom = Annotated[bool, Option("--per-atom", help="Divide an rf spectrum by the density.")]
Against = Annotated[
    str | None, Option("--x", metavar="NAME", help="For a scan: what to draw against.")
]
At = Annotated[
    list[str] | None,
    Option(metavar="AXIS=VALUE", help="For a scan: fix an axis at one of its values. Repeatable."),
]
Label = Annotated[str | None, Option(metavar="TEXT", help="Your name for this result.")]


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a view among `flags` that were set, with ranges as numbers."""
    from specdse.framework import InputError
    from specdse.framework.parallel.grid import range_values
    from specdse.framework.storage.text import parse_number
    from specdse.observables.user_data.probes import PROBE_KEYS

    names = ("field", "units", "omega", "k", "points", "per_atom", "x", "at", *PROBE_KEYS)
    chosen = {
        n: flags[n] for n in names if flags.get(n) not in (None, (), []) and flags[n] is not False
    }
    if "at" in chosen:
        pairs = [word.partition("=") for word in chosen["at"]]
        chosen["at"] = {name: parse_number(value) for name, _, value in pairs}
        if None in chosen["at"].values():
            raise InputError("--at takes AXIS=VALUE, with a number in the unit of the axis")
    for name in chosen.keys() & {"omega", "k"}:
        numbers: list[float | None] = []
        for item in chosen[name].split(","):
            parts = item.split(":")
            numbers += range_values(f"--{name}", item) if parts[2:] else map(parse_number, parts)
        if None in numbers:
            raise InputError(f"--{name} takes numbers, as LOW:HIGH or a list, not {chosen[name]!r}")
        chosen[name] = numbers
    return chosen


def load(file: Path) -> "Solution | Scan":
    """The solution or the scan in `file`."""
    from specdse.framework import Scan, Solution
    from specdse.framework.storage.container import kind_of

    return Scan.load(file) if kind_of(file) == "scan" else Solution.load(file)


def output_path(output: str | None, file: Path, what: str, field: str | None, suffix: str) -> str:
    """The chosen file, or one in the working directory that is named after the request."""
    from specdse.framework import InputError
    from specdse.framework.storage.text import match_name
    from specdse.observables.figures.solution_views import VIEWS

    with suppress(InputError):  # a scan has names of its own
        what = match_name(what, VIEWS, "view")
    return output or "-".join([file.stem, *re.findall(r"\w+", f"{what} {field or ''}")]) + suffix


def column_names(columns: str | None) -> list[str]:
    """The two or three columns of a user's table."""
    from specdse.framework import InputError

    names = [name.strip() for name in (columns or "1,2").split(",")]
    if len(names) not in (2, 3):
        raise InputError(f"--columns takes X,Y or X,Y,ERROR, not {columns!r}")
    return names
