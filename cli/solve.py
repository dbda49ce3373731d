"""`specdse solve` and `specdse critical`."""

import typer

from . import options


def solve(
    context: typer.Context,
    run_file: options.RunFile = None,
    beta_mu: options.BetaMu = None,
    beta_mu_down: options.BetaMuDown = None,
    inverse_a: options.InverseA = None,
    t_over_tf: options.TOverTF = None,
    inverse_kfa: options.InverseKFa = None,
    polarization: options.Polarization = None,
    mass_ratio: options.MassRatio = None,
    delta: options.Delta = None,
    phase: options.Phase = None,
    atom: options.Atom = None,
    states: options.States = None,
    field: options.MagneticField = None,
    scattering_length: options.ScatteringLength = None,
    scattering_table: options.ScatteringTable = None,
    temperature: options.Temperature = None,
    fermi_energy: options.FermiEnergy = None,
    density: options.Density = None,
    model: options.ModelName = None,
    parameters: options.ModelParameters = None,
    truncation: options.TruncationName = None,
    integrator: options.IntegratorName = None,
    accuracy: options.AccuracyName = None,
    seed: options.Seed = None,
    max_iterations: options.MaxIterations = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve one state, at fixed mu or at fixed density.

    Give the state by --beta-mu, --beta-mu-down and --inverse-a, or else by --t-over-tf,
    --inverse-kfa and --polarization, or in laboratory units from --atom on. The exit status is 0
    when done, 2 for bad input, and 3 if there is no converged solution in the phase that was asked
    for.
    """
    from . import solving
    from .settings import gather

    solving.run(gather(context.params), critical=False)


def critical(
    context: typer.Context,
    run_file: options.RunFile = None,
    inverse_kfa: options.InverseKFa = None,
    polarization: options.Polarization = None,
    mass_ratio: options.MassRatio = None,
    parameters: options.ModelParameters = None,
    truncation: options.TruncationName = None,
    integrator: options.IntegratorName = None,
    accuracy: options.AccuracyName = None,
    seed: options.Seed = None,
    max_iterations: options.MaxIterations = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = None,
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Find T_c from the Thouless criterion, and solve the gas there."""
    from . import solving
    from .settings import gather

    solving.run(gather(context.params), critical=True)
