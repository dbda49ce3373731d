"""`specdse plot`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import figure_options as options
from .options import Overwrite, SolutionFile

Table = Annotated[
    Path | None, Option(metavar="TABLE", help="Your own CSV, text, .xlsx or .npy table, as points.")
]
TableColumns = Annotated[
    str | None,
    Option(metavar="X,Y[,ERROR]", help="The table's columns, by name or number. Default: 1,2."),
]
TableLabel = Annotated[
    str | None, Option(metavar="TEXT", help="The table's legend. Default: its file name.")
]


def plot(
    file: SolutionFile,
    what: options.View,
    output: options.OutputFile = None,
    field: options.FieldName = None,
    units: options.Units = None,
    omega: options.Frequencies = None,
    k: options.Momenta = None,
    points: options.PointCount = None,
    broadening: options.Broadening = None,
    shift: options.Shift = None,
    lineshape: options.Lineshape = None,
    label: options.Label = None,
    overlay: Table = None,
    columns: TableColumns = None,
    overlay_label: TableLabel = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw an observable into a PNG, PDF or SVG file."""
    from specdse import observables
    from specdse.framework import InputError, Solution
    from specdse.observables.figures import drawing
    from specdse.observables.figures.user_data.overlays import Measurements

    probe = {"broadening": broadening, "shift": shift, "lineshape": lineshape}
    chosen = options.given(field=field, units=units, omega=omega, k=k, points=points, **probe)
    path = options.output_path(output, file, what, field, ".png")
    drawing.check_image_path(path, overwrite=overwrite)
    if overlay is None and (columns or overlay_label):
        raise InputError("--columns and --overlay-label describe a table; give it with --overlay")
    names = [name.strip() for name in (columns or "1,2").split(",")]
    if len(names) not in (2, 3):
        raise InputError(f"--columns takes X,Y or X,Y,ERROR, not {columns!r}")
    measured = None if overlay is None else Measurements.read(overlay, *names, label=overlay_label)

    figure, (ax,) = drawing.new_figure(1)
    observables.plot(Solution.load(file), what, ax, label=label, **chosen)
    if measured is not None:
        measured.draw(ax)
    drawing.save(figure, path, overwrite=overwrite)
    print(path)
