"""`specdse export`."""

from . import figure_options as options
from .options import Overwrite, SolutionFile


def export(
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
    overwrite: Overwrite = False,
) -> None:
    """Write an observable as CSV, with named columns, units and errors."""
    from specdse import observables
    from specdse.framework import Solution

    probe = {"broadening": broadening, "shift": shift, "lineshape": lineshape}
    chosen = options.given(field=field, units=units, omega=omega, k=k, points=points, **probe)
    path = options.output_path(output, file, what, field, ".csv")
    observables.export(Solution.load(file), what, path, label=label, overwrite=overwrite, **chosen)
    print(path)
