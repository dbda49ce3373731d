"""The T-matrix with its first vertex correction: the skeleton of three pair lines."""

from collections.abc import Sequence

import attrs

from specdse.framework import (
    ConservingTruncation,
    Diagram,
    InputError,
    Line,
    Model,
    channels,
    parameter,
)


def skeleton(pair: str, up: str, down: str, weight: float = 1.0) -> Diagram:
    """Pair i runs from vertex 2i to 2i + 1. `up` goes on to the next pair, and `down` back."""
    lines = [Line(pair, 2 * i, 2 * i + 1) for i in range(3)]
    lines += [Line(up, 2 * i + 1, (2 * i + 2) % 6) for i in range(3)]
    lines += [Line(down, 2 * i + 1, (2 * i - 2) % 6) for i in range(3)]
    return Diagram("third order", lines, weight=weight)


@attrs.frozen
class ThirdOrder(ConservingTruncation):
    """The ladder, plus `weight` times the skeleton.

    The series alternates, so the whole skeleton overshoots. At the weight 0.575 the third virial
    coefficient of the unitary gas is exact.
    """

    name = "third-order"

    weight: float = parameter(1.0)

    def functional(self, model: Model) -> Sequence[Diagram]:
        found = channels(model)
        if len(found) != 1 or found[0].first == found[0].second:
            raise InputError("it holds every skeleton of its order only for two species that bind")
        return [found[0].ladder, skeleton(found[0].molecule.name, *found[0].atoms, self.weight)]
