"""The outer loop for diagrams that are held fixed while the rest converges, and their errors."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import partial

import attrs
import numpy as np

from ..core.accuracy import Accuracy
from ..core.arrays import Real
from ..core.errors import AccuracyWarning
from ..integrators.interface import Held, Update
from .assignment import Plans
from .equations import Reading
from .iterate import Iterate, Step
from .mixing import Anderson
from .probes import Probe
from .solution import ConvergenceError, Solution
from .superposition import superposed

_MOST_UPDATES = 20  # four or five are usual
_DROWNED = 3  # in units of the sampled accuracy: the noise under which a propagator is lost


def holding(plans: Plans, held: Held, numbers: Real) -> Plans:
    """`plans`, with the held diagrams at these `numbers`."""
    values = {diagram: partial(held.value, numbers, diagram) for diagram in held.diagrams}
    return attrs.evolve(plans, held=values)


def settled(held: Held, converge: Callable[[Real], Reading], accuracy: Accuracy) -> Update:
    """The last update of `held`. `converge` solves all else, for given numbers."""
    mixer, numbers = Anderson(), held.start
    for count in range(_MOST_UPDATES):
        reading = converge(numbers)
        sweep, solution = reading.sweep, reading.step.solution
        for diagram in held.diagrams:
            sweep.lines(diagram)
        update = held.update(numbers, sweep, sweep.dressed)
        name, noise = max(update.noise.items(), key=lambda item: item[1])
        if not noise < _DROWNED * accuracy.sampled:
            hint = "; the state may well be past its instability" * (reading.outlook < 0)
            raise ConvergenceError(
                f"noise dominates the residual: the samples of {name!r} leave {noise:.2g} of the "
                f"propagator open, and {accuracy.name} accuracy needs {accuracy.sampled:g}{hint}",
                solution,
            )
        if not count:
            mixer.begin(update.tolerance)
        ends = Iterate({}, numbers), Iterate({}, update.numbers)
        following = mixer.advance(Step(*ends, update.residual, 0 * update.residual, solution, 0.0))
        if following is None:
            return update
        numbers = following.numbers
    raise ConvergenceError(
        f"the sampled diagrams did not settle in {_MOST_UPDATES} updates: they still change by "
        f"{abs(update.residual).max():.1e} of their size, and need {update.tolerance:.1e}",
        solution,
    )


def with_errors(
    solution: Solution,
    centre: Solution,
    displaced: list[Solution],
    probes: Mapping[str, Probe],
    accuracy: Accuracy,
) -> Solution:
    """`solution` with further replicas, which are moved as `displaced` are from `centre`.

    Those were solved on rough grids, whose errors cancel in the difference.
    """
    replicas = [superposed([-1, 1, 1], [centre, each, solution]) for each in displaced]
    spreads = [solution.real_axis_error]
    for name, probe in probes.items():
        own, middle, *moved = (
            probe(s[name].self_energy)[:, probe.on_real_axis]
            for s in (solution, centre, *displaced)
        )
        spread = np.linalg.norm(np.subtract(moved, middle), axis=0).max()
        spreads.append(float(spread / (abs(own).max() + np.finfo(float).tiny)))
        density = centre.densities[name]
        error = math.hypot(*(each.densities[name] - density for each in displaced))
        if error > accuracy.sampled * abs(density):
            warnings.warn(
                f"the samples fix the density of {name!r} only to {error / abs(density):.1e}, "
                f"which misses the goal of {accuracy.sampled:g}; the reported errors include this",
                AccuracyWarning,
                stacklevel=4,
            )
    return attrs.evolve(
        solution, replicas=(*solution.replicas, *replicas), real_axis_error=max(spreads)
    )
