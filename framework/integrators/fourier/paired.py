"""Both elements of a propagator in a condensate, in space and time.

Far below zero G_11 is tiny, and the contour sum would lose it. There it is split as
1 / a - s b^2 / (a D). The first term is a normal line, with holes from the lesser self-energy.
The second is small itself, and holds the Bogoliubov peak of the holes.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from ...core.arrays import Complex, Real
from ...core.fields import Statistics
from ...core.mesh import CachedMesh
from ...core.pairing import PairedPropagator
from ...core.spectral import evaluate
from .band import Band
from .space_time import Layer, LineMaker, SpaceTimeLine, diagonal, is_stale


@attrs.frozen
class _HighPart:
    """What a band above band 0 takes from the contour, and where that was made."""

    probed: Sequence[Complex]
    greater: Complex
    anomalous: Complex
    lesser: Complex
    of_holes: Real


PairedMemory = dict[int, _HighPart]


def paired_lines(
    maker: LineMaker, line: PairedPropagator, memory: PairedMemory
) -> tuple[SpaceTimeLine, SpaceTimeLine]:
    """G_11 and G_12. It takes from `memory` what is still good enough."""
    probed = diagonal(line, maker.probe), _off_diagonal(line, maker.probe)
    higher = (_high_parts(maker, band, line, probed, memory) for band in maker.bands[1:])
    greater, lesser, anomalous = zip(_thermal_parts(maker, line), *higher, strict=True)
    # An odd spectral density makes the lesser function the mirror image of the greater one.
    odd, sign = maker.layers(anomalous, 1), line.field.statistics.value
    mirrored = tuple(
        Layer(
            *(None if x is None else sign * x.conj() for x in attrs.astuple(layer, recurse=False))
        )  # type: ignore[arg-type]
        for layer in odd
    )
    return SpaceTimeLine(maker.layers(greater, 1), maker.layers(lesser, -1)), SpaceTimeLine(
        odd, mirrored
    )


def _off_diagonal(line: PairedPropagator, mesh: CachedMesh) -> Complex:
    return line.field.self_energy_sign * evaluate(line.anomalous_self_energy, mesh)


def _thermal_parts(maker: LineMaker, line: PairedPropagator) -> tuple[Complex, Complex, Complex]:
    # The contour is its own mirror image, and the mesh ends with z = 0.
    a, b = diagonal(line, maker.meshes[0]), _off_diagonal(line, maker.meshes[0])
    *numerators, denominator = line.numerators(a, np.c_[a[:, -2::-1], a[:, -1]].conj(), b)
    if line.field.statistics is Statistics.FERMION:  # it has no use for z = 0
        denominator[:, -1] = 1
    normal, anomalous = (x / denominator for x in numerators)
    normal -= normal[:, :1].real
    parts = [maker.in_band_0(line, x[:, :-1], x[:, -1:].real) for x in (normal, anomalous)]
    return *parts[0], parts[1][0]


def _high_parts(
    maker: LineMaker,
    band: Band,
    line: PairedPropagator,
    probed: Sequence[Complex],
    memory: PairedMemory,
) -> tuple[Complex, Complex, Complex]:
    mesh, kept, count = maker.meshes[band.index], memory.get(band.index), len(band.contour)
    # The off-diagonal element counts as little as an auxiliary field does.
    fields = line.field, attrs.evolve(line.field, kinetic=0)
    if kept is None or any(map(is_stale, [band] * 2, fields, kept.probed, probed)):
        a, on_axis = np.hsplit(diagonal(line, mesh), [count])
        b = _off_diagonal(line, mesh)[:, :count]
        mirrored, odd, denominator = line.numerators(
            a, diagonal(line, maker.mirror(band)).conj(), b
        )
        scale = band.passband / denominator
        normal = mirrored * scale - (mirrored / denominator)[:, :1].real * band.passband
        kept = memory[band.index] = _HighPart(
            probed,
            band.from_contour(normal),
            band.from_contour(odd * scale),
            band.from_contour(b * b / mirrored * scale).conj(),
            -line.field.self_energy_sign * band.hole_passband / abs(on_axis) ** 2,
        )
    holes = line.self_energy.occupied_on_mesh(mesh, line.occupation) * kept.of_holes
    return kept.greater, kept.lesser + band.from_holes(holes), kept.anomalous
