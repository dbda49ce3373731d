"""The file of a scan.

Its datasets have a fixed size and place, so storing a point changes numbers and nothing of the
file's structure, and a kill cannot damage it. A change of structure replaces the file atomically.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import h5py
import numpy as np

from specdse.framework.arrays import Array
from specdse.framework.files import PathLike
from specdse.framework.scanning.grid import Index
from specdse.framework.scanning.results import CONVERGED, ERROR_SUFFIX, Outcome, Scan
from specdse.framework.storage import container

_TEXT_BYTES = {"status": 16, "reason": 240}
_HEADER = ("format", "format_version", "package_version", "axes", "columns")


def write_scan(scan: Scan, path: PathLike) -> None:
    """Save the whole of `scan`."""
    with container.create(path, "scan", overwrite=True) as file:
        file.attrs.update(scan.inputs)
        file.attrs["axes"] = json.dumps(list(scan.axes))
        file.attrs["columns"] = json.dumps(list(scan.columns))
        container.write_axes(file, scan.axes)
        for name, texts in (("status", scan.status), ("reason", scan.reason)):
            file[name] = _encoded(name, texts)
            # xarray turns bytes into text where it finds this attribute.
            file[name].attrs["_Encoding"] = "utf-8"
        file.update(scan.columns)
        for name in (*_TEXT_BYTES, *scan.columns):
            container.attach_axes(file[name], scan.axes)


def read_scan(path: PathLike) -> Scan:
    """Load what `write_scan` and `ScanFile` saved."""
    with container.read(path, "scan") as file:
        axes = {name: file[name][...] for name in json.loads(file.attrs["axes"])}
        status, reason = (_decoded(file[name][...]) for name in _TEXT_BYTES)
        if status.shape != tuple(map(len, axes.values())):
            raise ValueError("its axes do not fit its data")
        # A point that was killed half written is still pending, and its numbers are not shown.
        columns = {
            name: np.where(status == CONVERGED, file[name][...], np.nan)
            for name in json.loads(file.attrs["columns"])
        }
        inputs = {name: _plain(value) for name, value in file.attrs.items() if name not in _HEADER}
        return Scan(axes, inputs, status, reason, columns)


class ScanFile:
    """An existing scan file, to which points are added as they finish."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path).expanduser()
        scan = read_scan(path)
        self._axes, self._columns = set(scan.axes), set(scan.columns)

    def store(self, index: Index, outcome: Outcome) -> None:
        """Record `outcome` for the point at `index`. A quantity named as an axis is left out."""
        numbers = {
            name: number
            for name, number in outcome.numbers.items()
            if name.removesuffix(ERROR_SUFFIX) not in self._axes
        }
        if not numbers.keys() <= self._columns:
            self._add_columns(numbers)
        reason, status = _encoded("reason", outcome.reason), _encoded("status", outcome.status)
        # The status comes last, so that a point counts only once all of it is on the disk.
        self._write(index, {**numbers, "reason": reason})
        self._write(index, {"status": status})

    def _write(self, index: Index, values: Mapping[str, Any]) -> None:
        # Opened as a Python file it takes no HDF5 lock, so a reader cannot stop the scan.
        with self._path.open("r+b") as stream:
            with h5py.File(stream, "r+") as file:
                for name, value in values.items():
                    file[name][index] = value
            stream.flush()
            os.fsync(stream.fileno())

    def _add_columns(self, names: Mapping[str, float]) -> None:
        scan = read_scan(self._path)
        empty = np.full(scan.status.shape, np.nan)
        columns = dict.fromkeys([*scan.columns, *names], empty) | dict(scan.columns)
        write_scan(attrs.evolve(scan, columns=columns), self._path)
        self._columns = set(columns)


def _encoded(name: str, texts: Any) -> Array:
    """Texts as UTF-8 of the fixed length of the dataset `name`, cut between characters."""
    size = _TEXT_BYTES[name]
    cut = [text.encode(errors="replace")[:size] for text in np.ravel(texts).tolist()]
    whole = [data.decode(errors="ignore").encode() for data in cut]
    return np.array(whole, f"S{size}").reshape(np.shape(texts))


def _decoded(data: Array) -> Array:
    texts = [item.decode() for item in data.ravel().tolist()]
    return np.array(texts, object).reshape(data.shape)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
