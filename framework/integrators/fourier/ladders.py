"""The stages by which the Fourier integrator climbs to each accuracy level."""

import attrs

from .layout import Resolution


@attrs.frozen
class Ladder:
    """Resolutions, each with at most half the errors of the one before.

    Rung `first_final` is the first whose predecessor is expected to meet the level already.
    Later rungs mostly lengthen the memory. They are climbed for the real axis alone only while
    band 0 costs less than `budget` multiplications a transform.
    """

    rungs: tuple[Resolution, ...]
    first_final: int
    budget: float


_ROUGH = Resolution(sharpness=2.3, width=5, memory=2.2, bands=4)
_FAIR = Resolution(sharpness=3.15, width=5.5, memory=3.3, bands=5)
_GOOD = Resolution(sharpness=3.5, width=6, memory=4.8, bands=6)

LADDERS = {
    "draft": Ladder(
        (_ROUGH, Resolution(2.8, 5, 3.2, 5), Resolution(3.15, 5.5, 5, 5), _GOOD), 1, 2e7
    ),
    "standard": Ladder(
        (
            _ROUGH,
            _FAIR,
            _GOOD,
            Resolution(3.65, 5.5, 6.8, 7),
            Resolution(3.85, 6, 11, 7),
            Resolution(4.0, 6, 16, 7),
        ),
        2,
        4e8,
    ),
    "high": Ladder(
        (
            _ROUGH,
            _FAIR,
            Resolution(3.6, 6, 4.8, 6),
            Resolution(3.95, 6, 7.2, 7),
            Resolution(4.2, 6, 11, 8),
            Resolution(4.35, 6, 16, 8),
        ),
        3,
        2e9,
    ),
}
