"""`specdse export`."""

import typer

from . import figure_options, options


def export(
    context: typer.Context,
    file: figure_options.ResultFile,
    what: figure_options.View,
    output: figure_options.OutputFile = None,
    field: figure_options.FieldName = None,
    units: options.Units = None,
    omega: options.Frequencies = None,
    k: options.Momenta = None,
    points: figure_options.PointCount = None,
    broadening: options.Broadening = None,
    shift: options.Shift = None,
    lineshape: options.Lineshape = None,
    duration: options.Duration = None,
    final_scattering_length: options.FinalScatteringLength = None,
    per_atom: figure_options.PerAtom = False,
    x: figure_options.Against = None,
    at: figure_options.At = None,
    label: figure_options.Label = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write an observable as CSV, with named columns, units and errors."""
    from specdse import observables

    chosen = figure_options.given(context.params)
    path = figure_options.output_path(output, file, what, field, ".csv")
    observables.export(
        figure_options.load(file), what, path, label=label, overwrite=overwrite, **chosen
    )
    print(path)
