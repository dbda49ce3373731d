"""`plot` and `export`: the same named views of a solution, as a picture or as CSV."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs

from specdse.framework import InputError, Solution
from specdse.framework.storage.files import PathLike, check_output
from specdse.framework.storage.text import match_name

from .. import gas
from . import curves, maps, scalars
from .request import Request
from .sheets import Sheet, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIELD = ("field", "units")
_MAP = (*_FIELD, "omega", "k", "points")
_PROBE = ("broadening", "shift", "lineshape")
# Each view with the options that it takes.
VIEWS: dict[str, tuple[Callable[[Solution, Request], Sheet], tuple[str, ...]]] = {
    "spectral": (maps.spectral, _MAP),
    "anomalous": (maps.anomalous, _MAP),
    "spectral-cut": (curves.spectral_cut, _MAP),
    "photoemission": (maps.photoemission, _MAP),
    "self-energy-real": (maps.self_energy_real, _MAP),
    "self-energy-imag": (maps.self_energy_imag, _MAP),
    "rf": (curves.ejection, (*_FIELD, "omega", "points", *_PROBE)),
    "injection": (curves.injection, (*_FIELD, "omega", "points", *_PROBE)),
    "momentum": (curves.momentum, (*_FIELD, "k", "points")),
    "dos": (curves.states, (*_FIELD, "omega", "points")),
    "dispersion": (curves.dispersion, (*_FIELD, "k", "points")),
    "convergence": (curves.convergence, ()),
    "numbers": (scalars.numbers, (*_FIELD, *_PROBE)),
}


def sheet(solution: Solution, what: str, **options: Any) -> Sheet:
    """The numbers of one view."""
    name = match_name(what, VIEWS, "view")
    make, allowed = VIEWS[name]
    for option in options:
        if option not in allowed:
            raise InputError(
                f"{name} has no option {option!r}; it takes {', '.join(allowed) or 'none'}"
            )
    request = Request(**options)
    if not allowed:
        return make(solution, request)
    solution.require_converged()
    fields = [field.name for field in solution.model.fields]
    field = options.get("field") or gas.one_spin(solution.model)
    request = attrs.evolve(request, field=match_name(field, fields, "field"))
    return make(request.rescaled(solution), request)


def plot(
    solution: Solution,
    what: str,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """Draw a view of `solution` on `ax`, or on new axes, and return the axes.

    Args:
        what: The map "spectral", "anomalous", "photoemission", "self-energy-real" or
            "self-energy-imag", or the curve "spectral-cut", "rf", "injection", "momentum", "dos",
            "dispersion" or "convergence".
        label: Plain text: the legend of a single curve, or else the title.
        **options: `field` ("up", "down", "pair"); `units` ("fermi", "majority", "thermal"), which
            hold for the other options too; the ranges `omega` and `k` as (low, high), or for a
            cut a list `k`; `points`; and `broadening`, `shift` and `lineshape` for rf spectra.
    """
    from . import captions, drawing

    if match_name(what, VIEWS, "view") == "numbers":
        raise InputError("numbers is a table of one row; export it instead")
    data = sheet(solution, what, **options)
    if label is not None:
        first, *others = data.columns
        if data.y is None and all(column.guide for column in others):
            columns = [attrs.evolve(first, legend=drawing.as_text(label)), *others]
            data = attrs.evolve(data, columns=columns)
        else:
            data = attrs.evolve(data, title=drawing.as_text(label))
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    drawing.draw(data, ax)
    drawing.add_caption(ax, captions.caption(solution))
    return ax


def export(
    solution: Solution,
    what: str,
    path: PathLike,
    *,
    label: str | None = None,
    overwrite: bool = True,
    **options: Any,
) -> None:
    """Write a view of `solution` as CSV, with errors and with headers of the form `name [unit]`.

    The views and options are those of `plot`, and "numbers" for the scalar observables. `label`
    adds a column of that text.
    """
    check_output(path, overwrite=overwrite)
    write_csv([sheet(solution, what, **options)], path, label=label, overwrite=overwrite)
