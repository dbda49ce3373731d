"""Any model at given densities of its atoms."""

import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from specdse.framework import (
    InputError,
    Model,
    Softness,
    Solution,
    Statistics,
    Target,
    channels,
    finite_number,
    shifted,
)

from . import chemistry
from .chemistry import Real

_ROUNDING = 1e-7  # in beta mu
# Equal fields are integrated one by one, so on rough grids their densities agree only to this.
_ALIKE = 1e-2


def _checked(densities: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(densities, Mapping) or not densities:
        raise InputError(f"densities must map the names of atoms to numbers, not {densities!r:.60}")
    return {name: finite_number(x, "density", positive=True) for name, x in densities.items()}


@attrs.frozen
class AtDensities(Target):
    """The model `template`, with the chemical potentials at which its atoms have `densities`.

    They are in the model's units, and count as `observables.density` does. An atom that is not
    named keeps its mu. Hand it to `Solver.solve` in place of a model.
    """

    template: Model
    densities: Mapping[str, float] = attrs.field(converter=_checked, hash=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.template, Model):
            raise InputError(f"expected a Model as the template, not {self.template!r:.60}")
        for name in self.densities:
            if not self.template.field(name).kinetic:
                raise InputError(f"{name!r} is an auxiliary field, whose density cannot be given")

    def guess(self, near: Solution | None) -> Real:
        temperature, rough = self.template.temperature, _Picture(self.template, self.densities).mu
        if near is None or not self.densities.keys() <= near.densities.keys():
            return rough
        known = np.array([near.model.field(name).mu / temperature for name in self.densities])
        if near.target == self:
            return known
        if near.model.temperature != temperature:
            return rough
        # The rough picture errs here much as it does at the nearby state.
        there = {name: near.densities[name] for name in self.densities}
        return np.asarray(rough + known - _Picture(near.model, there).mu)

    def model(self, parameters: Real) -> Model:
        template, molecules = self.template, {c.molecule.name for c in channels(self.template)}
        shifts = {f.name: 0.0 for f in template.fields if f.kinetic and f.name not in molecules}
        for name, beta_mu in zip(self.densities, parameters, strict=True):
            # Rounding must not split species that share their mu.
            common = float(parameters[abs(parameters - beta_mu) < _ROUNDING][0])
            shifts[name] = common * template.temperature - template.field(name).mu
        try:
            return shifted(template, shifts)
        except InputError as error:
            raise InputError(f"these densities are out of reach: {error}") from None

    def step(
        self, parameters: Real, densities: Mapping[str, float], softness: Softness | None
    ) -> Real:
        if undressed := self.densities.keys() - densities.keys():
            raise InputError(f"the truncation does not dress {min(undressed)!r}, so fix its mu")
        temperature, wanted = self.template.temperature, np.array(list(self.densities.values()))
        found = np.array([self.template.field(x).kinetic * densities[x] for x in self.densities])
        found = np.maximum(found, np.finfo(float).tiny)
        halfway = np.sqrt(found) * np.sqrt(wanted)
        picture = _Picture(self.template, dict(zip(self.densities, halfway, strict=True)))
        missing = picture.totals * np.log(wanted / found)
        if softness is not None and softness.slope:
            # Releasing the held gap will itself change the densities, through all such bosons.
            number = densities[softness.field]
            twins = sum(
                content
                for name, content in picture.content.items()
                if math.isclose(densities.get(name, math.nan), number, rel_tol=_ALIKE)
            )
            release = np.tanh((softness.gap - softness.held) / (softness.slope * temperature))
            if softness.field in self.densities:  # to an atom that is a change of its mu
                missing += picture.response @ twins * release
            else:
                dimers = np.minimum(softness.slope * number / temperature**1.5, picture.totals)
                missing += twins * dimers * release
        # Those errors must not split species that share their mu.
        alike = np.outer(self._tied, self._tied) & np.equal.outer(wanted, wanted)
        alike &= abs(np.subtract.outer(np.log(found), np.log(found))) < _ALIKE
        alike |= np.eye(len(wanted), dtype=bool)
        step = np.linalg.solve(picture.response, missing)
        return chemistry.limited(alike @ step / alike.sum(axis=1))

    @cached_property
    def _tied(self) -> list[bool]:
        """For each atom, whether its mu cannot move without that of another."""

        def tied(name: str) -> bool:
            shifts = dict.fromkeys(self.densities, 0.0) | {name: -0.01 * self.template.temperature}
            try:
                shifted(self.template, shifts)
            except InputError:
                return True
            return False

        return list(map(tied, self.densities))


class _Picture:
    """Ideal atoms and molecules in chemical equilibrium, at T = 1: their mu, and dn/dmu."""

    def __init__(self, model: Model, densities: Mapping[str, float]) -> None:
        from scipy.optimize import least_squares
        from scipy.special import logsumexp

        atoms, temperature = list(map(model.field, densities)), model.temperature
        self.totals = np.array(list(densities.values())) / temperature**1.5
        found = [c for c in channels(model) if set(c.atoms) <= densities.keys()]
        fields = [*atoms, *(channel.molecule for channel in found)]
        counts = [[channel.atoms.count(name) for name in densities] for channel in found]
        content = np.array([*np.eye(len(atoms)), *counts])  # [particle, atom]
        self.content = {field.name: row for field, row in zip(fields, content, strict=True)}
        pairs = zip(atoms, self.totals, strict=True)
        blocking = max(chemistry.phase_space_density(n, atom.mass) for atom, n in pairs) / 2
        constants = np.zeros(len(fields))
        constants[len(atoms) :] = [
            chemistry.log_mass_action(
                c.reduced_mass, c.inverse_a / math.sqrt(temperature), blocking
            )
            for c in found
        ]

        def excess(log_free: Real) -> Real:
            totals = logsumexp(content @ log_free + constants, b=content.T, axis=1)
            return np.asarray(totals - np.log(self.totals))

        log_free = least_squares(excess, np.log(self.totals), gtol=1e-14).x
        numbers = np.maximum(np.exp(content @ log_free + constants), 1e-200)
        mu, response = np.transpose(
            [
                chemistry.free_gas(n, field.mass, bosons=field.statistics is Statistics.BOSON)
                for n, field in zip(numbers, fields, strict=True)
            ]
        )
        self.mu: Real = mu[: len(atoms)]
        response[: len(atoms)] += chemistry.LEAST_FREE_SHARE * self.totals / (1 + blocking)
        self.response = content.T * response @ content
