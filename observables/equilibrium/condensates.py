"""The condensate of a superfluid."""

import attrs
import numpy as np

from specdse.framework import Estimate, Solution
from specdse.framework.core.arrays import Real
from specdse.framework.integrators.laplace import TIME_RANGE, in_time
from specdse.framework.theory.pairing import pairings

from .. import gas
from ..numerics import occupied, real_axis, uncertainty
from .contacts import condensate_contact

_TAIL_POWERS = (4, 6, 5)  # the pair wave function falls as Delta / 2 k^2


@attrs.frozen
class Condensate:
    """What has condensed.

    Attributes:
        delta: Sigma_12 at infinite frequency. It is not the excitation gap.
        fraction: The share of the atoms in it: the integral of F(k)^2 over the density of one spin,
            where F(k) = <psi_up psi_down> at equal times.
        contact: Its part of Tan's contact, (2 m_r Delta)^2.
    """

    delta: Estimate
    fraction: Estimate
    contact: Estimate


def condensate(solution: Solution, spin: str = gas.DEFAULT) -> Condensate:
    """The order parameter, the condensate fraction and the condensate's contact."""
    spin = gas.one_spin(solution.model, spin)

    def numbers(s: Solution) -> Real:
        line = real_axis.propagator_of(s, spin, anomalous=True)

        def squared(k: Real) -> Real:
            return in_time(line, np.array([-TIME_RANGE]), k)[:, 0] ** 2

        share = occupied.momentum_sum(s.model, squared, _TAIL_POWERS) / gas.spin_density(s, spin)
        return np.transpose(
            [[pairings(s.model)[spin].order, 0], share, [condensate_contact(s.model, spin), 0]]
        )

    return Condensate(*uncertainty.estimate(solution, numbers))
