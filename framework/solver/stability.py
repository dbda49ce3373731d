"""Decides that a state is not normal: its gap is held at zero, and wants to be lower."""

from ..core.errors import NotNormalError
from .equations import Reading

# A state is given up once its gap has stayed negative, by more than this share of its scale, for so
# many sweeps without closing.
_CLEARLY_NEGATIVE, _PATIENCE = 0.02, 5


class Stability:
    """Follows the gap to the accuracy `goal`. At a `critical` target it is meant to be zero."""

    def __init__(self, goal: float, noisy: bool, critical: bool) -> None:
        self._goal, self._noisy, self._critical = goal, noisy, critical
        self._outlooks: list[float] = []

    def watch(self, reading: Reading) -> None:
        """After a sweep: give up early on a state far past its instability."""
        self._outlooks = [*self._outlooks, reading.outlook] if self._unstable(reading) else []
        patience = _PATIENCE * (2 if self._noisy else 1)  # noisy sweeps are damped
        recent = self._outlooks[-patience:]
        if len(recent) == patience and max(recent) < min(-_CLEARLY_NEGATIVE, 0.8 * recent[0]):
            raise _not_normal(reading)

    def judge(self, reading: Reading, error: float) -> None:
        """After a stage of this relative `error` has converged."""
        # A coarse stage cannot tell a state just past the instability from one just short of it.
        # Nor can one noisy sweep.
        persistent = len(self._outlooks) >= (_PATIENCE if self._noisy else 1)
        if persistent and (reading.outlook < -3 * error or error == self._goal):
            raise _not_normal(reading)

    def _unstable(self, reading: Reading) -> bool:
        softness = reading.softness
        if softness is None or self._critical:
            return False
        return softness.held < self._goal * softness.scale and reading.outlook < -self._goal


def _not_normal(reading: Reading) -> NotNormalError:
    softness, model = reading.softness, reading.step.solution.model
    assert softness is not None
    cause = model.describe_instability(softness.field, softness.momentum)
    return NotNormalError(f"no normal-phase solution: {cause}")
