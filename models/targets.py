"""States of the Fermi gas in the laboratory's terms: a density, or the critical point."""

import math
from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

from specdse.framework import (
    InputError,
    Laboratory,
    Model,
    NotNormalError,
    Softness,
    Solution,
    Target,
    parameter,
)

from . import chemistry, limits
from .chemistry import Real
from .fermi_gas import FermiGas

_SPINS = ("up", "down")


@attrs.frozen(kw_only=True)
class _Mixture(Target):
    """A coupling and a composition. The first free parameters are beta mu, one for each spin."""

    inverse_kfa: float = parameter(0.0)
    polarization: float = parameter(0.0)
    mass_ratio: float = parameter(1.0, positive=True)

    def __attrs_post_init__(self) -> None:
        limits.INVERSE_KFA.check(self.inverse_kfa)
        limits.POLARIZATION.check(self.polarization)
        limits.MASS_RATIO.check(self.mass_ratio)

    @property
    def _masses(self) -> Real:
        return np.array([0.5, 0.5 * self.mass_ratio])

    @property
    def _balanced(self) -> bool:
        return self.polarization == 0 and self.mass_ratio == 1

    def _densities(self, k_fermi: float) -> Real:
        per_spin = k_fermi**3 / (6 * math.pi**2)
        return np.array([per_spin * (1 + side * self.polarization) for side in (1, -1)])

    def _gas(self, mu: Real, k_fermi: float) -> FermiGas:
        # Rounding in the mixing must not split the spins of a balanced gas.
        return FermiGas(
            mu=float(mu[0]),
            mu_down=None if self._balanced else float(mu[1]),
            inverse_a=self.inverse_kfa * k_fermi,
            mass_ratio=self.mass_ratio,
        )

    def _composition(
        self, densities: Mapping[str, float], softness: Softness | None
    ) -> tuple[Real, Real, float]:
        """Each spin's density, the response dn/dmu of its free part, and the density of dimers."""
        density = _spin_densities(densities)
        dimers = 0.0
        if softness is not None:
            dimers = float(np.clip(softness.slope * densities[softness.field], 0, density.min()))
        free = np.maximum(density - dimers, chemistry.LEAST_FREE_SHARE * density)
        return density, chemistry.ideal_response(free, self._masses), dimers


def _spin_densities(densities: Mapping[str, float]) -> Real:
    if not all(spin in densities for spin in _SPINS):
        raise InputError("a density can be fixed only with a truncation that dresses both spins")
    return np.maximum([densities[spin] for spin in _SPINS], np.finfo(float).tiny)


@attrs.frozen(kw_only=True)
class FixedDensity(_Mixture):
    """The Fermi gas at a given T/T_F, 1/(k_F a) and polarization, solved at T = 1.

    k_F = (3 pi^2 (n_up + n_down))^(1/3), T_F = k_F^2 / (2 m_up), and the polarization is
    (n_up - n_down) / (n_up + n_down). Hand it to `Solver.solve` in place of a model. The solution
    keeps any `laboratory` units, which `observables.laboratory_state` fills in.
    """

    t_over_tf: float = parameter(positive=True)
    laboratory: Laboratory | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        limits.T_OVER_TF.check(self.t_over_tf)

    @property
    def _k_fermi(self) -> float:
        return 1 / math.sqrt(self.t_over_tf)

    def guess(self, near: Solution | None) -> Real:
        wanted, inverse_a = self._densities(self._k_fermi), self.inverse_kfa * self._k_fermi
        mu, dimers = chemistry.equilibrium(wanted, self._masses, inverse_a)
        if mu.min() < limits.BETA_MU.low:
            # Dimers bound by so many T are nearly ideal bosons.
            crowding = chemistry.phase_space_density(dimers, float(self._masses.sum()))
            if crowding > 1.2 * chemistry.BOSE_CONDENSATION:
                raise NotNormalError(
                    "no normal-phase solution: the gas is superfluid there, a condensate of "
                    "deeply bound dimers below T_c; for a balanced gas use --phase auto"
                )
        if near is None or not isinstance(near.model, FermiGas) or near.model.temperature != 1:
            return mu
        known = np.array([near.model.field(spin).mu for spin in _SPINS])
        if near.target == self:
            return known
        # The rough picture errs here much as it does at the nearby state.
        masses = np.array([near.model.field(spin).mass for spin in _SPINS])
        rough, _ = chemistry.equilibrium(
            _spin_densities(near.densities), masses, near.model.inverse_a
        )
        return np.asarray(mu + known - rough)

    def model(self, parameters: Real) -> Model:
        try:
            return self._gas(parameters, self._k_fermi)
        except InputError as error:
            raise InputError(f"this density is out of reach: {error}") from None

    def step(
        self, parameters: Real, densities: Mapping[str, float], softness: Softness | None
    ) -> Real:
        density, response, dimers = self._composition(densities, softness)
        missing = density * np.log(self._densities(self._k_fermi) / density)
        if softness is not None and dimers:
            # Releasing the held gap will itself change the number of dimers.
            missing += dimers * np.tanh((softness.gap - softness.held) / softness.slope)
        return chemistry.limited(np.linalg.solve(np.diag(response) + dimers, missing))


@attrs.frozen(kw_only=True)
class CriticalPoint(_Mixture):
    """The Fermi gas at the T_c of the Thouless criterion, for a given 1/(k_F a), at T = 1.

    Hand it to `Solver.solve` in place of a model. T_c/T_F is the solution's T/T_F.
    """

    critical: ClassVar[bool] = True

    def guess(self, near: Solution | None) -> Real:
        if near is not None and near.target == self:
            k_fermi = (3 * math.pi**2 * _spin_densities(near.densities).sum()) ** (1 / 3)
            return np.append([near.model.field(spin).mu for spin in _SPINS], math.log(k_fermi))
        # T_F/T_c between the exponential of the BCS side and the ideal condensation of dimers.
        k_fermi = math.sqrt(1 / 0.22 + math.exp(min(-math.pi / 2 * self.inverse_kfa, 10)) / 0.45)
        inverse_a = self.inverse_kfa * k_fermi
        mu, _ = chemistry.equilibrium(self._densities(k_fermi), self._masses, inverse_a)
        return np.append(mu, math.log(k_fermi))

    def model(self, parameters: Real) -> Model:
        try:
            return self._gas(parameters, math.exp(parameters[2]))
        except InputError as error:
            raise InputError(f"this critical point is out of reach: {error}") from None

    def step(
        self, parameters: Real, densities: Mapping[str, float], softness: Softness | None
    ) -> Real:
        assert softness is not None
        k_fermi, mu = math.exp(parameters[2]), float(parameters[:2].mean())
        density, response, _ = self._composition(densities, softness)
        drift = _critical_drift(mu)
        jacobian = [
            [response[0] / density[0], 0, -3],
            [0, response[1] / density[1], -3],
            [-drift, -drift, self.inverse_kfa * k_fermi],
        ]
        reduced_mass = self._masses.prod() / self._masses.sum()
        missing = np.r_[
            np.log(self._densities(k_fermi) / density), 2 * math.pi * softness.gap / reduced_mass
        ]
        return chemistry.limited(np.linalg.solve(jacobian, missing))


@attrs.frozen
class CriticalMu(Target):
    """The gas `near` with both mu moved alike, up to the Thouless point. It has T = 1."""

    critical: ClassVar[bool] = True

    near: FermiGas

    def guess(self, near: Solution | None) -> Real:
        return np.zeros(1)

    def model(self, parameters: Real) -> Model:
        gas, shift = self.near, float(parameters[0])
        mu_down = None if gas.mu_down is None else gas.mu_down + shift
        return attrs.evolve(gas, mu=gas.mu + shift, mu_down=mu_down)

    def step(
        self, parameters: Real, densities: Mapping[str, float], softness: Softness | None
    ) -> Real:
        assert softness is not None
        mu = self.near.field("pair").mu / 2 + parameters[0]
        missing = 2 * math.pi * softness.gap / self.near.reduced_mass
        return chemistry.limited(np.array([-missing / (2 * _critical_drift(mu))]))


def _critical_drift(mu: float) -> float:
    """How the critical 1/a moves with each mu: as sqrt(-mu) for dimers, and gently above."""
    return -0.25 / math.sqrt(1 + max(-mu, 0))
