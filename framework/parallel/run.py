"""One scan from its first point to its last, going on from whatever its file already holds."""

import os
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np

from ..core.errors import AccuracyWarning, InputError
from ..storage.files import PathLike, check_output, claim
from ..storage.scans import ScanFile
from .point import PointSolver
from .results import FAILED, NOT_CONVERGED, PENDING, Outcome, Scan
from .sharing import solve_points

# Inputs that may change when a scan is continued, because no stored result depends on them.
_ADJUSTABLE = ("max_iterations", "csv")
_FINGERPRINT = "_fingerprint"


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
    report = progress or (lambda done, total: None)
    with claim(path):
        file = _prepare(work, inputs, path, csv, overwrite)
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
) -> ScanFile:
    """Write the file to be filled. The points that are still to be solved are pending in it."""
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
    return ScanFile(path, scan.axes, inputs, status, reason, dict(scan.columns))


def _continued(new: Scan, path: PathLike) -> Scan:
    """The scan stored at `path`, if it is the same one as `new`."""
    advice = "choose another name, or replace it with --overwrite"
    try:
        old = Scan.load(path)
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    differing = [
        name
        for name in {**new.inputs, **old.inputs}
        if old.inputs.get(name, "") != new.inputs.get(name, "")
    ]
    doubtful = [name for name in differing if name == "measure_fingerprint"]
    if "model_fingerprint" not in old.inputs:
        # Format version 1 has no fingerprints, and gives a subclass the name of its parent model.
        doubtful = [name for name in differing if name.endswith(_FINGERPRINT)]
        if "model_fingerprint" in doubtful and "model" in differing:
            differing.remove("model")
    changed = [
        name.replace(_FINGERPRINT, ": its options or its code differ")
        for name in differing
        if name not in (*_ADJUSTABLE, *doubtful)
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
    for name in doubtful:
        what = name.removesuffix(_FINGERPRINT)
        message = f"the points that {path} already holds may come from another {what}"
        warnings.warn(message, AccuracyWarning, stacklevel=5)
    return old
