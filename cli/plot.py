"""`specdse plot`."""

from pathlib import Path
from typing import Annotated

import typer

from . import figure_options, options

Table = Annotated[
    Path | None,
    typer.Option(metavar="TABLE", help="Your own CSV, text, .xlsx or .npy table, as points."),
]
TableLabel = Annotated[
    str | None, typer.Option(metavar="TEXT", help="The table's legend. Default: its file name.")
]


def plot(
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
    overlay: Table = None,
    columns: options.TableColumns = None,
    overlay_label: TableLabel = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw an observable into a PNG, PDF or SVG file."""
    from specdse import observables
    from specdse.framework import InputError
    from specdse.observables.figures import drawing
    from specdse.observables.figures.overlays import draw_points
    from specdse.observables.user_data.measurements import Measurements

    chosen = figure_options.given(context.params)
    path = figure_options.output_path(output, file, what, field, ".png")
    drawing.check_image_path(path, overwrite=overwrite)
    if overlay is None and (columns or overlay_label):
        raise InputError("--columns and --overlay-label describe a table; give it with --overlay")
    names = figure_options.column_names(columns)
    measured = None if overlay is None else Measurements.read(overlay, *names)

    figure, (ax,) = drawing.new_figure(1)
    observables.plot(figure_options.load(file), what, ax, label=label, **chosen)
    if measured is not None:
        draw_points(measured, ax, overlay_label)
    drawing.save(figure, path, overwrite=overwrite)
    print(path)
