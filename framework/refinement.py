"""How far two stages of a solve differ, and what follows from that."""

import attrs
import numpy as np

from specdse.framework.probes import Probe
from specdse.framework.solution import Solution


@attrs.frozen
class Difference:
    """The largest relative differences: off the real axis, densities included, and on it."""

    thermodynamic: float
    real_axis: float


def difference(coarse: Solution, fine: Solution, probes: dict[str, Probe]) -> Difference:
    """Compare two stages."""
    tiny = np.finfo(float).tiny
    thermodynamic, real_axis = [0.0], [0.0]
    for name, probe in probes.items():
        density = fine.densities[name]
        thermodynamic.append(abs(density - coarse.densities[name]) / (abs(density) + tiny))
        values = probe.signature(fine[name])
        change = abs(values - probe.signature(coarse[name]))
        for errors, part in ((thermodynamic, ~probe.on_real_axis), (real_axis, probe.on_real_axis)):
            errors.append(change[:, part].max() / (abs(values[:, part]).max() + tiny))
    return Difference(float(max(thermodynamic)), float(max(real_axis)))
