"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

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


def _setting(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


# These come as text, because a run file has the same keys and one reader checks them both.
RunFile = Annotated[
    Path | None,
    Argument(
        metavar="[RUN.toml]", help="A run file with these options as keys; flags override it."
    ),
]
BetaMu = Annotated[str | None, _setting("X", "Chemical potential over temperature, at T = 1.")]
BetaMuDown = Annotated[str | None, _setting("X", "The same for spin down. Default: equal.")]
InverseA = Annotated[str | None, _setting("X", "1/a, with hbar = 2 m_up = T = 1. Default: 0.")]
TOverTF = Annotated[str | None, _setting("X", "T/T_F, to fix the density instead of mu.")]
InverseKFa = Annotated[str | None, _setting("X", "1/(k_F a). Default: 0.")]
Polarization = Annotated[str | None, _setting("P", "(n_up - n_down) / n. Default: 0.")]
Delta = Annotated[str | None, _setting("X", "Delta / T of a superfluid, in place of --beta-mu.")]
Phase = Annotated[str | None, _setting("normal|superfluid|auto", "Default: normal.")]
MassRatio = Annotated[str | None, _setting("R", "m_down / m_up. Default: 1.")]
ModelName = Annotated[
    str | None, _setting("NAME", "A name, module:Class or file.py:Class. Default: fermi-gas.")
]
ModelParameters = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="A parameter of the model or truncation. Repeatable."
    ),
]
TruncationName = Annotated[
    str | None, _setting("NAME", "A name, module:Class or file.py:Class. Default: t-matrix.")
]
IntegratorName = Annotated[str | None, _setting("auto|vegas", "Default: auto.")]
AccuracyName = Annotated[str | None, _setting("draft|standard|high", "Default: standard.")]
Seed = Annotated[str | None, _setting("N", "Of the Monte Carlo samples. Default: 0.")]
MaxIterations = Annotated[str | None, _setting("N", "Give up after so many. Default: 300.")]
Resume = Annotated[Path | None, _setting("FILE.h5", "Go on from this checkpoint or solution.")]
Output = Annotated[
    str | None, Option("--output", "-o", metavar="FILE.h5", help="Save the result here.")
]
