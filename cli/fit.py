"""`specdse fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import options


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="TABLE", help="Your measured points.")],
    what: Annotated[str, typer.Argument(metavar="WHAT", help="density, column, axial or rf.")],
    run_file: options.RunFile = None,
    columns: options.TableColumns = None,
    spin: Annotated[str | None, _option("up|down", "The one spin that the data count.")] = None,
    free: Annotated[
        str | None, _option("scale,offset,centre", "Fit these too, or none. Default for rf: scale.")
    ] = None,
    calibration: Annotated[
        str | None, _option("X", "Relative error of the data's scale, as 3%.")
    ] = None,
    between: Annotated[
        str | None, _option("LOW:HIGH", "For rf: the T/T_F to search. Default: 0.16:2.2.")
    ] = None,
    inverse_kfa: options.InverseKFa = None,
    polarization: options.Polarization = None,
    atom: options.Atom = None,
    states: options.States = None,
    field: options.MagneticField = None,
    scattering_length: options.ScatteringLength = None,
    scattering_table: options.ScatteringTable = None,
    fermi_energy: options.FermiEnergy = None,
    density: options.Density = None,
    atom_number: options.AtomNumber = None,
    potential: options.Potential = None,
    frequencies: options.TrapFrequencies = None,
    size: options.TrapSize = None,
    broadening: options.Broadening = None,
    shift: options.Shift = None,
    lineshape: options.Lineshape = None,
    duration: options.Duration = None,
    final_scattering_length: options.FinalScatteringLength = None,
    table: options.TablePath = None,
    phase: options.TablePhase = None,
    truncation: options.TruncationName = None,
    parameters: options.ModelParameters = None,
    accuracy: options.AccuracyName = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The plot. Default: named after TABLE."
        ),
    ] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Fit T and mu to a density profile, or T/T_F to an rf spectrum.

    Prints the parameters with their covariance and chi^2, and draws the fit with its residuals.
    """
    from specdse.framework.storage.text import match_name
    from specdse.observables import fit_profile, fit_rf
    from specdse.observables.figures.drawing import check_image_path
    from specdse.observables.laboratory.profile_fit import PROFILES

    from . import laboratory
    from .failure import note
    from .figure_options import given
    from .settings import gather

    settings = gather({k: x for k, x in context.params.items() if k not in ("data", "what")})
    kind = match_name(what, [*PROFILES, "rf"], "kind of data")
    overwrite = settings.get("overwrite", False)
    path = settings.get("output", f"{data.stem}-fit.png")
    check_image_path(path, overwrite=overwrite)
    trap = laboratory.potential(settings)
    chosen = laboratory.fit_options(settings) | given(settings)
    with laboratory.open_tables(settings) as tables:
        if kind == "rf":
            result = fit_rf(data, trap, tables=tables, **chosen, **settings["state"])
        else:
            result = fit_profile(data, kind, trap, tables=tables, **chosen, **settings["state"])
    laboratory.print_fit(result, as_json=settings.get("json", False))
    result.plot(path, overwrite=overwrite)
    if not settings.get("quiet"):
        note(f"saved {path}")
