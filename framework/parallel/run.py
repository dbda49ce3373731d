"""One scan from its first point to its last, going on from whatever its file already holds."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import attrs
import numpy as np

from ..core.errors import InputError
from ..storage.files import PathLike, check_output, claim
from ..storage.scans import ScanFile
from .continuing import continued
from .grid import Grid
from .point import PointSolver
from .results import FAILED, NOT_CONVERGED, PENDING, Outcome, Scan
from .sharing import solve_points


def run_scan(
    work: PointSolver,
    inputs: Mapping[str, Any],
    path: PathLike,
    *,
    csv: PathLike | None = None,
    overwrite: bool = False,
    extend: bool = False,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Scan:
    """Solve the points that the file at `path` lacks. `inputs` tell this scan from any other."""
    report = progress or (lambda done, total: None)
    with claim(path):
        file = _prepare(work, inputs, path, csv, overwrite, extend)
        work = attrs.evolve(work, grid=Grid(file.axes, work.grid.fixed))
        walk = [index for index in work.grid.walk() if file.status[index] == PENDING]
        total = file.status.size
        try:
            report(total - len(walk), total)
            with closing(solve_points(walk, work.solve_point, executor)) as outcomes:
                for done, (index, outcome) in enumerate(outcomes, total - len(walk) + 1):
                    if misfit := file.misfit(outcome.numbers):
                        outcome = Outcome(FAILED, misfit)
                    file.store(index, outcome.status, outcome.reason, outcome.numbers)
                    report(done, total)
        finally:
            scan = Scan.load(path)
            if csv is not None:
                scan.save_csv(csv)
    return scan


def _prepare(
    work: PointSolver,
    inputs: Mapping[str, Any],
    path: PathLike,
    csv: PathLike | None,
    overwrite: bool,
    extend: bool,
) -> ScanFile:
    """Write the file to be filled. The points that are still to be solved are pending in it."""
    grid, limit = work.grid, work.solver.max_iterations
    target = check_output(path, overwrite=True)
    inputs = {**inputs, **grid.fixed, "max_iterations": limit}
    blank = np.full(grid.shape, PENDING, object), np.full(grid.shape, "", object)
    scan = Scan(grid.axes, inputs, *blank, {})
    again = [PENDING, FAILED]
    if target.exists() and not overwrite:
        scan = continued(scan, path, extend=extend)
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
    status = np.where(open_points, PENDING, scan.status)
    reason = np.where(open_points, "", scan.reason)
    return ScanFile(path, scan.axes, inputs, status, reason, dict(scan.columns))
