"""Weighted sums of solutions that lie close together."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..theory.model import Model
from ..theory.pairing import dressed_line
from .iterate import Iterate, mix
from .solution import Solution


def superposed(weights: Sequence[float], solutions: Sequence[Solution]) -> Solution:
    """The sum of the self-energies, densities and parameters, for weights that add up to one."""
    newest, model = solutions[-1], _average_model(weights, [s.model for s in solutions])
    iterates = [
        Iterate({name: line.whole_self_energy for name, line in s.propagators.items()}, np.zeros(0))
        for s in solutions
    ]
    propagators = {
        name: dressed_line(model, name, self_energy)
        for name, self_energy in mix(weights, iterates).self_energies.items()
    }
    densities = {
        name: float(np.dot(weights, [s.densities[name] for s in solutions]))
        for name in newest.densities
    }
    return Solution(model, newest.truncation, propagators, densities)


def _average_model(weights: Sequence[float], models: Sequence[Model]) -> Model:
    """The model with the mean of each parameter that a target has moved."""
    moved = {
        name: float(np.dot(weights, [model.parameters[name] for model in models]))
        for name, value in models[-1].parameters.items()
        if isinstance(value, float) and any(model.parameters[name] != value for model in models)
    }
    return attrs.evolve(models[-1], **moved) if moved else models[-1]  # type: ignore[misc]
