"""One scan from its first point to its last, going on from whatever its file already holds."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import attrs
import numpy as np

from specdse.framework.errors import InputError
from specdse.framework.files import PathLike, check_output
from specdse.framework.scanning.lanes import solve_points
from specdse.framework.scanning.point import PointSolver
from specdse.framework.scanning.results import FAILED, NOT_CONVERGED, PENDING, Scan
from specdse.framework.storage.scans import ScanFile, read_scan, write_scan

# Inputs that may change when a scan is continued, because no stored result depends on them.
_ADJUSTABLE = ("max_iterations", "csv")


def run_scan(
    work: PointSolver,
    inputs: Mapping[str, Any],
    path: PathLike,
    *,
    csv: PathLike | None = None,
    overwrite: bool = False,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Scan:
    """Solve the points that the file at `path` lacks. `inputs` tell this scan from any other."""
    scan, open_points = _prepare(work, inputs, path, csv, overwrite)
    walk = [index for index in work.grid.walk() if open_points[index]]
    file, total = ScanFile(path), scan.status.size
    report = progress or (lambda done, total: None)
    try:
        report(total - len(walk), total)
        with closing(solve_points(walk, work.solve_point, executor)) as outcomes:
            for done, (index, outcome) in enumerate(outcomes, total - len(walk) + 1):
                file.store(index, outcome)
                report(done, total)
    finally:
        scan = read_scan(path)
        if csv is not None:
            scan.save_csv(csv)
    return scan


def _prepare(
    work: PointSolver,
    inputs: Mapping[str, Any],
    path: PathLike,
    csv: PathLike | None,
    overwrite: bool,
) -> tuple[Scan, Any]:
    """Write the file to be filled, and say which of its points are still to be solved."""
    grid, limit = work.grid, work.solver.max_iterations
    target = check_output(path, overwrite=True)
    inputs = {**inputs, **grid.fixed, "max_iterations": limit}
    blank = np.full(grid.shape, PENDING, object), np.full(grid.shape, "", object)
    scan = Scan(grid.axes, inputs, *blank, {})
    again = [PENDING, FAILED]
    if target.exists() and not overwrite:
        scan = _continued(scan, path)
        if limit > scan.inputs["max_iterations"]:
            again.append(NOT_CONVERGED)
    inputs = {**scan.inputs, **inputs}
    if csv is not None:
        table = check_output(csv, overwrite=True)
        if table == target:
            raise InputError(f"{path} cannot be both the HDF5 file and the CSV file")
        # The table that this scan wrote before is its own to refresh. Any other is not.
        inputs["csv"] = os.path.relpath(table, target.parent)
        check_output(csv, overwrite=overwrite or scan.inputs.get("csv") == inputs["csv"])
    # Points that get another try are pending again, so that a kill now does not forget them.
    open_points = np.isin(scan.status, again)
    status, reason = (
        np.where(open_points, PENDING, scan.status),
        np.where(open_points, "", scan.reason),
    )
    write_scan(attrs.evolve(scan, inputs=inputs, status=status, reason=reason), path)
    return scan, open_points


def _continued(new: Scan, path: PathLike) -> Scan:
    """The scan stored at `path`, if it is the same one as `new`."""
    advice = "choose another name, or replace it with --overwrite"
    try:
        old = read_scan(path)
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    changed = [
        name
        for name in {**old.inputs, **new.inputs}
        if name not in _ADJUSTABLE and old.inputs.get(name) != new.inputs.get(name)
    ]
    changed += [
        name
        for name in {**old.axes, **new.axes}
        if not np.array_equal(old.axes.get(name, []), new.axes.get(name, []))
    ]
    if not changed and list(old.axes) != list(new.axes):
        changed = ["order of axes"]
    if changed:
        raise InputError(f"{path} holds a scan with another {changed[0]}; {advice}")
    return old
