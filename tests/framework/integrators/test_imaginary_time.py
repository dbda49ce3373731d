"""Graphs sampled in imaginary time."""

import attrs
import numpy as np
import pytest
from scipy.special import logit

from specdse.framework import (
    BarePropagator,
    Diagram,
    DressedPropagator,
    Field,
    IntegrationError,
    Line,
    SpectralRep,
    Statistics,
)
from specdse.framework.integrators.vegas.imaginary_time.graphs import TimeSampler
from specdse.framework.integrators.vegas.imaginary_time.table import TimeTable
from specdse.models import FermiGas
from specdse.truncations import TMatrix
from support import MATSUBARA, solved_state

GAS = FermiGas(mu=0.4, mu_down=-0.3, inverse_a=-2.0, mass_ratio=2.0, temperature=0.7)
HARTREE = Diagram("Hartree", [Line("up", 0, 0), Line("down", 0, 0)])
TAU = np.array([1e-7, 0.01, 0.5, 0.9, 1 - 1e-7]) / GAS.temperature


@pytest.mark.parametrize(("statistics", "mu"), [(Statistics.FERMION, 2), (Statistics.BOSON, -0.2)])
def test_the_table_of_a_free_particle_is_its_exponential(statistics, mu):
    table = TimeTable(BarePropagator(Field("x", statistics, 0.5, mu), GAS.temperature))
    for k in (0.0, 1.3, 9.0):
        level = k**2 - mu
        exact = np.exp(-level * TAU) / (1 - statistics.value * np.exp(-level / GAS.temperature))
        found = table(logit(TAU * GAS.temperature), np.full(len(TAU), k))
        assert found == pytest.approx(exact, rel=1e-3, abs=1e-8)


def test_the_table_of_the_vacuum_t_matrix_has_its_short_time_singularity():
    table = TimeTable(FermiGas(mu=-6.0).vacuum(["pair"]))
    tau, k = np.array([1e-8, 1e-4, 0.1, 0.3]), np.array([3e3, 50.0, 2.0, 0.0])
    # The Laplace transform of 8 pi / sqrt((k^2 / 2 - 2 mu - z) / 2).
    exact = 8 * np.sqrt(2 * np.pi / tau) * np.exp(-(k**2 / 2 + 12) * tau)
    assert table(logit(tau), k) == pytest.approx(exact, rel=1e-3)


def test_the_hartree_graph_is_g_times_both_densities():
    k = np.linspace(0, 12, 600)
    up, down = (
        np.trapezoid(k**2 / (np.exp((k**2 / ratio - mu) / 0.7) + 1), k) / (2 * np.pi**2)
        for ratio, mu in ((1, 0.4), (2, -0.3))
    )
    exact = 2 * np.pi / (GAS.reduced_mass * GAS.inverse_a) * up * down
    value = TimeSampler(100_000).vacuum(HARTREE, [(GAS, {})])[0]
    assert abs(value - exact) < 4 * value.error < 0.02 * abs(exact)


def test_the_t_matrix_self_energy_matches_the_reference():
    state = next(s for s in MATSUBARA if s["beta_mu_up"] == s["beta_mu_down"] == 0.13)
    solution = solved_state(state)
    diagram = TMatrix().diagrams(solution.model)[1]
    value = TimeSampler(100_000).self_energy(
        diagram, (solution.model, solution.propagators), 2, state["k"][:3]
    )
    expected = (np.array(state["sigma_up_re"]) + 1j * np.array(state["sigma_up_im"]))[:2, :3]
    assert (abs(value - expected) < 4 * value.error).all()
    assert (value.error < 0.02 * abs(expected)).all()


def test_one_seed_gives_one_number():
    first, again, other = (
        TimeSampler(10_000, seed).vacuum(HARTREE, [(GAS, {})])[0] for seed in (3, 3, 4)
    )
    assert first == again != other


@attrs.frozen
class Broken(SpectralRep):
    def pointwise(self, z, k):
        return np.where(abs(k + 0 * z.real - 2) < 1, np.nan, 0j)


def test_an_integrand_that_is_not_finite_is_an_error():
    broken = {"up": DressedPropagator(GAS.field("up"), GAS.temperature, Broken())}
    with (
        pytest.raises(IntegrationError, match="'Hartree' is not finite at"),
        np.errstate(all="ignore"),
    ):
        TimeSampler(10_000).vacuum(HARTREE, [(GAS, broken)])


def test_a_line_with_both_a_constant_and_a_spectrum_is_split():
    pair = GAS.field("pair")
    table = TimeTable(DressedPropagator(pair, GAS.temperature, -1e-6 * GAS.bare("up")), False)
    # Closed form: to first order the propagator is 1 / detuning - 1e-6 / (detuning^2 (level - z)).
    k, level = np.full(len(TAU), 1.3), 1.3**2 - GAS.mu
    exact = -1e-6 / pair.detuning**2 * np.exp(-level * TAU) / -np.expm1(-level / GAS.temperature)
    assert table.instantaneous(k) == pytest.approx(1 / pair.detuning)
    assert table(logit(TAU * GAS.temperature), k)[1:-1] == pytest.approx(exact[1:-1], rel=1e-3)
