"""The stages by which the Fourier integrator climbs to each accuracy level."""

import attrs

from .layout import Resolution


@attrs.frozen
class Ladder:
    """Resolutions, each with at most half the errors of the one before.

    Rung `first_final` is the first whose predecessor is expected to meet the level already. A
    condensate has the `paired` rungs, whose memory grows in place of late times.
    """

    rungs: tuple[Resolution, ...]
    first_final: int
    paired: tuple[Resolution, ...]


_ROUGH = Resolution(sharpness=2.3, width=5, memory=2.2, bands=4)
_FAIR = Resolution(sharpness=3.15, width=5.5, memory=3.3, bands=5)
_GOOD = Resolution(sharpness=3.5, width=6, memory=4.8, bands=6)
_FINE = Resolution(sharpness=3.95, width=6, memory=6.4, bands=7)
_FINEST = Resolution(sharpness=4.2, width=6, memory=8, bands=8)

_PAIRED_ROUGH = Resolution(sharpness=2, width=5, memory=2.2, bands=4)
_PAIRED_FAIR = Resolution(sharpness=3.2, width=4.25, memory=5.5, bands=5)

LADDERS = {
    "draft": Ladder(
        (_ROUGH, Resolution(2.8, 5, 3.2, 5), Resolution(3.15, 5.5, 4.2, 5), _GOOD),
        1,
        (_ROUGH, Resolution(2.8, 5, 4, 5), Resolution(3.15, 5, 7, 6)),
    ),
    "standard": Ladder(
        (_ROUGH, _FAIR, _GOOD, Resolution(3.75, 5.5, 6, 7), _FINEST),
        2,
        (_PAIRED_ROUGH, _PAIRED_FAIR, Resolution(3.35, 4.5, 11, 6), Resolution(3.6, 5, 16, 7)),
    ),
    "high": Ladder(
        (_ROUGH, _FAIR, Resolution(3.6, 6, 4.8, 6), _FINE, _FINEST),
        3,
        (
            _PAIRED_ROUGH,
            _PAIRED_FAIR,
            Resolution(3.6, 5, 9, 7),
            Resolution(3.95, 5, 18, 8),
            Resolution(4, 5, 32, 8),
        ),
    ),
}
