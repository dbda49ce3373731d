"""Anderson acceleration of a deterministic fixed point."""

import attrs
import numpy as np

from specdse.framework.iterate import Iterate, Step, mix
from specdse.framework.solution import Solution

TUNE = dict(depth=10, damping=0.8, ridge=1e-7, jump=0.7, safety=3)


class Anderson:
    """Extrapolates from the last sweeps to where the residual would vanish.

    Differences between sweeps outlive their stage: the Jacobian that a coarse stage has learnt
    lets a fine one converge in two or three sweeps.
    """

    def __init__(self) -> None:
        self._secants: list[tuple[Step, Step]] = []
        self._last: Step | None = None
        self._tolerance = 0.0

    def begin(self, tolerance: float) -> None:
        self._tolerance, self._last = tolerance, None

    def advance(self, step: Step) -> Iterate | None:
        previous, self._last = self._last, step
        # The first sweep of a stage starts from a coarser function, which the residual may miss.
        if previous is not None:
            if abs(step.residual).max() < self._tolerance:
                return None
            self._secants = [*self._secants, (previous, step)][-TUNE["depth"] :]
        if not self._secants:
            return step.image
        changes = np.array([new.residual - old.residual for old, new in self._secants])
        sizes = np.linalg.norm(changes, axis=1) + np.finfo(float).tiny
        amounts = (
            np.linalg.lstsq((changes / sizes[:, None]).T, -step.residual, rcond=TUNE["ridge"])[0]
            / sizes
        )
        jump = amounts @ [new.image.numbers - old.image.numbers for old, new in self._secants]
        amounts *= TUNE["jump"] / max(abs(jump).max(initial=0), TUNE["jump"])
        weights: dict[Step, float] = {}
        for amount, (old, new) in zip(amounts, self._secants, strict=True):
            weights[old] = weights.get(old, 0) - amount
            weights[new] = weights.get(new, 0) + amount
        weights[step] = weights.pop(step, 0) + 1
        return mix(list(weights.values()), [known.image for known in weights])

    def result(self) -> Solution:
        assert self._last is not None
        residual = abs(self._last.residual).max()
        return attrs.evolve(
            self._last.solution, precision=TUNE["safety"] * max(residual, self._tolerance / 10)
        )
