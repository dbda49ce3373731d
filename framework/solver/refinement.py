"""Compares the stages of a solve, and decides when to stop refining."""

import math
import warnings
from collections.abc import Mapping

import attrs
import numpy as np

from ..core.errors import AccuracyWarning, InputError
from .probes import Probe
from .solution import Solution

# A deterministic stage at least halves the errors, so the coarser one may miss the goal by this.
_GAIN = 2
# On the imaginary axis errors count point by point, down to this share of the largest value.
_SMALLEST_VALUE = 0.25
# A singular threshold converges as a power of the resolution. No affordable stage resolves it
# once two stages differ by this much on the real axis, and that has stopped halving.
_HOPELESS = 0.1
_SLOWEST = 0.8  # the ratio of successive errors at such a threshold


class Refinement:
    """The last two converged stages and their relative differences.

    `goal` is the error allowed in densities and on the imaginary axis, and `real_axis_goal` that
    on the real axis.
    """

    def __init__(self, probes: Mapping[str, Probe], goal: float, real_axis_goal: float) -> None:
        self._probes, self._goal, self._real_axis_goal = probes, goal, real_axis_goal
        self._stages: list[Solution] = []
        self._thermodynamic = self._real_axis = self._real_axis_before = math.inf

    def add(self, stage: Solution) -> None:
        """Take a finer stage."""
        self._stages = [*self._stages[-1:], stage]
        if len(self._stages) == 2:
            self._real_axis_before = self._real_axis
            self._thermodynamic, self._real_axis = self._differences(*self._stages)

    @property
    def settled(self) -> bool:
        """Whether the densities and the imaginary axis meet their goal."""
        return self._thermodynamic <= _GAIN * self._goal

    @property
    def resolved(self) -> bool:
        """Whether the real axis meets its goal, or evidently never will."""
        stalled = self._real_axis > max(_HOPELESS, self._real_axis_before / _GAIN)
        return self._real_axis <= _GAIN * self._real_axis_goal or stalled

    def solution(self) -> Solution:
        """The finest stage, with the one before among its replicas."""
        if len(self._stages) < 2:
            raise InputError("this state needs larger grids than the integrator can afford")
        if not self.settled:
            warnings.warn(
                f"the two finest affordable stages differ by {self._thermodynamic:.1e}, which "
                f"misses the goal of {self._goal:g}; the reported errors include this",
                AccuracyWarning,
                stacklevel=4,
            )
        coarse, fine = self._stages
        replicas = (attrs.evolve(coarse, replicas=()), *fine.replicas)
        # What is left of a geometric series, but no less than the least gain promises.
        ratio = min(
            max(self._real_axis / (self._real_axis_before or math.inf), 1 / (1 + _GAIN)), _SLOWEST
        )
        remaining = self._real_axis * ratio / (1 - ratio)
        return attrs.evolve(fine, converged=True, replicas=replicas, real_axis_error=remaining)

    def _differences(self, coarse: Solution, fine: Solution) -> tuple[float, float]:
        tiny = np.finfo(float).tiny
        thermodynamic, real_axis = [0.0], [0.0]
        for name, probe in self._probes.items():
            density = fine.densities[name]
            thermodynamic.append(abs(density - coarse.densities[name]) / (abs(density) + tiny))
            values = probe.signature(fine[name])
            size, change = abs(values) + tiny, abs(values - probe.signature(coarse[name]))
            real, imaginary = np.s_[:, probe.on_real_axis], np.s_[:, ~probe.on_real_axis]
            floor = _SMALLEST_VALUE * size[imaginary].max()
            thermodynamic.append((change[imaginary] / np.maximum(size[imaginary], floor)).max())
            real_axis.append(change[real].max() / size[real].max())
        return float(max(thermodynamic)), float(max(real_axis))
