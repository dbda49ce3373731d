"""The momentum distribution and its tail."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from specdse.framework import Solution
from specdse.framework.core.arrays import Real, checked_arguments

from .. import gas
from ..numerics import occupied, uncertainty
from ..numerics.quadrature import PowerTail

_TAIL_POWERS = (4, 6, 7)
_TAIL_POINTS = 32
_TAIL_START = 0.6  # of the reach
_BLOCK = 1024  # momenta at a time, which bounds the memory


def momentum_distribution(solution: Solution, k: ArrayLike, spin: str = gas.DEFAULT) -> Any:
    """n(k) of one spin: the integral of rho(omega, k) n_F(omega) over omega.

    Far out, where nothing thermal is left, it continues as its own tail C / k^4 + D / k^6.
    """
    momenta, name = checked_arguments(0, k)[1], gas.one_spin(solution.model, spin)

    def distribution(s: Solution) -> Real:
        far = momenta > occupied.momentum_reach(s.model)
        values = np.zeros((2, *momenta.shape))
        values[0, ~far] = _occupation(s, momenta[~far], name)
        if far.any():
            values[:, far] = momentum_tail(s, name)(momenta[far])
        return values

    return uncertainty.checked_support(uncertainty.estimate(solution, distribution), "n(k)")


def momentum_tail(solution: Solution, spin: str) -> PowerTail:
    """The power law of n(k), whose amplitude is the contact."""
    solution.model.field(spin).require_parabolic("the tail of n(k)")
    reach = occupied.momentum_reach(solution.model)
    k = reach * np.linspace(_TAIL_START, 1, _TAIL_POINTS)
    return PowerTail.fit(k, _occupation(solution, k, spin), _TAIL_POWERS)


def _occupation(solution: Solution, k: Real, spin: str) -> Real:
    blocks = [k[start : start + _BLOCK] for start in range(0, len(k), _BLOCK)]
    parts = [occupied.occupation(solution, spin, block) for block in blocks]
    return np.concatenate([np.zeros(0), *parts])
