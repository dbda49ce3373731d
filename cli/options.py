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

Atom = Annotated[str | None, _setting("6Li|40K", "Give the state in laboratory units.")]
States = Annotated[str | None, _setting("A,B", "The two spin states, as 1,2 or -9/2,-7/2.")]
MagneticField = Annotated[str | None, _setting("B", "The magnetic field, as 202.6G.")]
ScatteringLength = Annotated[str | None, _setting("A", "In place of the field, as -2000a0.")]
ScatteringTable = Annotated[
    str | None, _setting("TABLE", "Your own table of a(B), in place of the built-in resonance.")
]
Temperature = Annotated[str | None, _setting("T", "The temperature, as 350nK.")]
FermiEnergy = Annotated[str | None, _setting("E", "The Fermi energy, as 16kHz, which is E_F / h.")]
Density = Annotated[str | None, _setting("N", "The density of both spins, as 1e12/cm^3.")]

AtomNumber = Annotated[str | None, _setting("N", "The atoms of both spins in the trap.")]
Potential = Annotated[
    str | None, _setting("NAME", "harmonic, box, or your own as file.py:function.")
]
TrapFrequencies = Annotated[
    str | None, _setting("X,Y,Z", "Of a harmonic trap, as 170,170,440Hz; z is its axis.")
]
TrapSize = Annotated[
    str | None, _setting("X,Y,Z", "The sides of a box, or of the region of your own potential.")
]
TablePhase = Annotated[str | None, _setting("normal|auto", "Default: auto, into the superfluid.")]
TablePath = Annotated[
    str | None, _setting("FILE.h5|DIR", "Where solves are kept and reused. Default: your cache.")
]

Broadening = Annotated[str | None, _setting("X", "Full width of the rf probe.")]
Shift = Annotated[str | None, _setting("X", "Final-state shift of an rf spectrum.")]
Lineshape = Annotated[
    str | None, _setting("square|blackman|gaussian|lorentzian", "Of the probe. Default: square.")
]
Duration = Annotated[str | None, _setting("T", "Of the pulse, as 200us, in place of a broadening.")]
FinalScatteringLength = Annotated[
    str | None, _setting("A", "Of the final state with the other spin, as 214a0.")
]
Frequencies = Annotated[str | None, _setting("LOW:HIGH[:N]", "The range of frequencies.")]
Momenta = Annotated[
    str | None, _setting("LOW:HIGH[:N]", "The range of momenta; for a cut also a list: 0,1.")
]
Units = Annotated[
    str | None,
    _setting(
        "fermi|majority|thermal|lab",
        "k_F and eps_F of the total density (default) or of the majority; T = 1; or um and kHz. "
        "The other options are in these units too.",
    ),
]
TableColumns = Annotated[
    str | None, _setting("X,Y[,ERROR]", "The table's columns, by name or number. Default: 1,2.")
]
