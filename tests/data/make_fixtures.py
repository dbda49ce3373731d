"""Writes the sample files of the current format version, which every later release must open.

Run it once when a format version is introduced. Never replace the files of a released version.
"""

import tempfile
from pathlib import Path

import attrs
import h5py
import numpy as np

from specdse.framework import Solver
from specdse.framework.storage.container import FORMAT_VERSION, attach_axes, write_axes
from specdse.framework.storage.solutions import checksum
from specdse.models import FermiGas
from specdse.observables import scan
from specdse.truncations import TMatrix

HERE = Path(__file__).parent
PACKED = {"compression": "gzip", "compression_opts": 9, "shuffle": True}
# Tables rounded to this many bits of their largest value pack well and keep draft accuracy.
BITS = 32


def rounded(array):
    if array.ndim < 2 or not array.any():
        return array
    step = 2.0 ** (np.ceil(np.log2(abs(array).max())) - BITS)
    return np.round(array / step) * step + 0.0


def save_small(solution, path):
    """Save `solution` with its tables rounded and compressed, and fewer plain samples."""
    with tempfile.TemporaryDirectory() as directory:
        # Replicas keep their densities, and share the propagators so that these are stored once.
        replicas = (attrs.evolve(r, propagators=solution.propagators) for r in solution.replicas)
        attrs.evolve(solution, replicas=tuple(replicas)).save(Path(directory, "whole.h5"))
        with h5py.File(Path(directory, "whole.h5")) as whole, h5py.File(path, "w") as small:
            small.attrs.update(whole.attrs)
            for name in ("parameters", "densities", "history", "state/objects"):
                whole.copy(name, small, name)
            for field, samples in whole["spectra"].items():
                group = small.create_group(f"spectra/{field}")
                write_axes(group, {axis: samples[axis][::10] for axis in ("omega", "k")})
                group["rho"] = samples["rho"][::10, ::10]
                attach_axes(group["rho"], ("omega", "k"))
            count = len(whole["state/arrays"])
            arrays = [rounded(whole[f"state/arrays/{index}"][...]) for index in range(count)]
            for index, array in enumerate(arrays):
                packed = {**PACKED, "chunks": array.shape} if array.ndim > 1 else {}
                small.create_dataset(f"state/arrays/{index}", data=array, **packed)
            small["state"].attrs["checksum"] = checksum(whole["state/objects"][()].decode(), arrays)


if __name__ == "__main__":
    draft = Solver(accuracy="draft")
    solution = draft.solve(FermiGas(mu=0.13), TMatrix())
    save_small(solution, HERE / f"solution-v{FORMAT_VERSION}.h5")
    path = HERE / f"scan-v{FORMAT_VERSION}.h5"
    scan(path, beta_mu=[0.13, 4], solver=draft, workers=1, overwrite=True)
