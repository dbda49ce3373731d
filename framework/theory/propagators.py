"""What runs on each line of a diagram."""

from collections.abc import Mapping

import numpy as np

from ..core.errors import InputError, NotNormalError
from ..core.pairing import PairedPropagator
from ..core.propagator import DressedPropagator, Propagator
from ..core.spectral import SpectralRep, denominators
from .diagram import Diagram
from .model import Model, particle_and_hole
from .pairing import bare_line
from .scales import Scales

_MOMENTA = np.r_[np.linspace(0.02, 4, 60), 10, 100]  # in typical momenta


def line_propagators(
    diagram: Diagram, model: Model, dressed: Mapping[str, SpectralRep]
) -> list[Propagator]:
    """The propagator on each line of `diagram`. Fields that `dressed` lacks are bare."""
    lines: list[Propagator] = []
    for line in diagram.lines:
        supplied = particle_and_hole(model, line.field)
        if line.field in dressed and (line.dressed or supplied):
            lines.append(as_propagator(model, line.field, dressed[line.field]))
        elif supplied:
            raise InputError(
                f"no function was given for the {line.field!r} line of {diagram.name!r}"
            )
        else:
            lines.append(bare_line(model, line.field))
        if line.anomalous:
            paired = lines.pop()
            if not isinstance(paired, PairedPropagator):
                raise InputError(f"the anomalous {line.field!r} line needs a superfluid propagator")
            lines.append(paired.anomalous)
    return lines


def as_propagator(model: Model, name: str, function: SpectralRep) -> Propagator:
    """The propagator of the particle-hole field `name` that equals `function`."""
    if isinstance(function, Propagator):
        return function
    if not (isinstance(function, SpectralRep) and particle_and_hole(model, name)):
        raise InputError(f"the line {name!r} cannot carry {function!r:.60}")
    field = model.field(name)
    k = _MOMENTA * Scales.of(model).momentum(field.mass)
    for denominator in denominators(function):
        static = denominator(0.0, k).real
        if (crossed := static * static[-1] < 0).any():
            raise NotNormalError(
                f"no normal-phase solution: the static function on the line {name!r} diverges at "
                f"the momentum {k[crossed][-1]:.3g}"
            )
    # The bare inverse propagator of such a field is zero.
    return DressedPropagator(field, model.temperature, field.self_energy_sign / function)
