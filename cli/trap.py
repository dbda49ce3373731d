"""`specdse trap`."""

import typer

from . import options


def trap(
    context: typer.Context,
    run_file: options.RunFile = None,
    t_over_tf: options.TOverTF = None,
    inverse_kfa: options.InverseKFa = None,
    polarization: options.Polarization = None,
    atom: options.Atom = None,
    states: options.States = None,
    field: options.MagneticField = None,
    scattering_length: options.ScatteringLength = None,
    scattering_table: options.ScatteringTable = None,
    temperature: options.Temperature = None,
    fermi_energy: options.FermiEnergy = None,
    atom_number: options.AtomNumber = None,
    potential: options.Potential = None,
    frequencies: options.TrapFrequencies = None,
    size: options.TrapSize = None,
    omega: options.Frequencies = None,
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
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Average over a trap, in the local-density approximation.

    Give --t-over-tf and --inverse-kfa, or an --atom with --atom-number, --temperature and
    --frequencies. Any number may be a range. --output keeps the profiles for plot and export, and
    with --broadening or --duration the rf spectrum too.
    """
    from specdse.observables import trap_scan

    from . import laboratory, report
    from .failure import note
    from .figure_options import given
    from .settings import gather

    settings = gather(context.params, ranges=True)
    if (rf := given(settings) or None) and not (settings.get("output") or settings.get("json")):
        raise typer.BadParameter("an rf spectrum needs --output or --json to go to")
    with laboratory.open_tables(settings) as tables:
        result = trap_scan(
            settings.get("output"),
            laboratory.potential(settings),
            tables=tables,
            rf=rf,
            overwrite=settings.get("overwrite", False),
            **settings["state"],
        )
    if result.status.size > 1:
        report.print_scan(result, as_json=settings.get("json", False))
    else:
        laboratory.print_cloud(result, as_json=settings.get("json", False))
    if "output" in settings and not settings.get("quiet"):
        note(f"saved {settings['output']}")
