"""A seeded sweep of the supported range: each state converges soundly, or is not normal."""

import attrs
import numpy as np
import pytest

from specdse.framework import InputError, NotNormalError, Solver, Target
from specdse.models import CriticalPoint, FermiGas, FixedDensity
from specdse.observables import contact, summary
from specdse.truncations import OneShot, Screened, TMatrix
from support import spectral_weight

STATES = 100


def draw_state(rng):
    """Half of the states are balanced, and cheap states are drawn more often than dear ones."""
    mass_ratio = 10 ** rng.triangular(-1, 0, 1) if rng.random() < 0.3 else 1.0
    polarized = rng.random() < 0.35
    if rng.random() < 0.5:
        return FixedDensity(
            t_over_tf=np.exp(rng.triangular(np.log(0.04), np.log(0.4), np.log(100))),
            inverse_kfa=rng.uniform(-3, 3) if rng.random() < 0.9 else -(10 ** rng.uniform(0.5, 2)),
            polarization=rng.uniform(-0.999, 0.999) if polarized else 0,
            mass_ratio=mass_ratio,
        )
    mu = rng.normal(-1, 4) if rng.random() < 0.85 else rng.uniform(-50, 40)
    return FermiGas(
        mu=mu,
        mu_down=rng.normal(-3, 5) if polarized else None,
        inverse_a=rng.normal(-1, 2) if rng.random() < 0.85 else -(10 ** rng.uniform(1, 4)),
        mass_ratio=mass_ratio,
    )


def supported_state(seed):
    rng = np.random.default_rng(seed)
    while True:
        try:
            state = draw_state(rng)
            if isinstance(state, FixedDensity):
                state.model(state.guess(None))
        except InputError:
            continue
        except NotNormalError:
            pass
        return state, rng.choice([TMatrix, OneShot, Screened], p=[0.8, 0.1, 0.1])()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::specdse.framework.AccuracyWarning")
@pytest.mark.parametrize("seed", range(STATES))
def test_a_random_state_converges_or_is_not_normal(seed):
    state, truncation = supported_state(seed)
    try:
        solution = Solver(accuracy="draft").solve(state, truncation)
    except NotNormalError:
        assert lies_past_its_critical_point(state, truncation)
        return
    if not isinstance(truncation, OneShot):
        assert solution.real_axis_error < 3e-2
    for spin in ("up", "down"):
        assert solution.densities[spin] > 0
        for k in (0.0, 1.0, 4.0):
            # Closed form: the sum rule, to the draft level.
            assert spectral_weight(solution[spin], k, above=0.05) == pytest.approx(1, abs=3e-3)
    assert contact(solution) > 0
    if isinstance(state, FixedDensity):
        total = state.t_over_tf**-1.5 / (3 * np.pi**2)
        share = (1 - state.polarization) / 2
        assert solution.densities["down"] == pytest.approx(share * total, rel=3e-3)


@attrs.frozen
class CriticalShift(Target):
    """The Thouless point that a common shift of both chemical potentials of `gas` reaches."""

    critical = True
    gas: FermiGas

    def guess(self, near):
        # The mean mu at which dimers condense, or at which a resonant gas roughly does.
        binding = max(self.gas.inverse_a, 0) ** 2 / (2 * self.gas.reduced_mass)
        mean = self.gas.field("pair").mu / 2
        return np.array(
            [min(2 / (1 + binding) - binding / 2 - mean, 0) * (self.gas.inverse_a > -1)]
        )

    def model(self, parameters):
        up, down = (self.gas.field(spin).mu + parameters[0] for spin in ("up", "down"))
        return attrs.evolve(self.gas, mu=up, mu_down=down)

    def step(self, parameters, densities, softness):
        return np.clip([softness.gap / softness.scale], -1, 1)


def lies_past_its_critical_point(state, truncation):
    """Independent route: a solve that holds the gap at zero, and so is never "not normal"."""
    solver = Solver(accuracy="draft")
    if isinstance(state, FermiGas):
        return solver.solve(CriticalShift(state), truncation).model.mu < state.mu
    composition = {name: getattr(state, name) for name in attrs.fields_dict(CriticalPoint)}
    try:
        critical = solver.solve(CriticalPoint(**composition), truncation)
    except InputError:
        # Closed form: dimers that are bound by over 50 T at T_c condense as ideal bosons do.
        dimers = (1 - abs(state.polarization)) * state.t_over_tf**-1.5 / (6 * np.pi**2)
        return (
            state.inverse_kfa > 2 and dimers * (4 * np.pi / (1 + state.mass_ratio)) ** 1.5 > 2.612
        )
    return state.t_over_tf < summary(critical)["T_over_TF"]
