"""Exact properties of the T-matrix solution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from specdse.framework import Solver
from specdse.models import FermiGas
from specdse.observables import contact, density
from specdse.truncations import TMatrix
from support import solved, spectral_weight

STATES = [(0.13, 0.0), (2.0, 0.0), (-0.5788, 0.6682), (0.5015, -0.6682)]


@pytest.mark.slow
@pytest.mark.parametrize(("mu", "inverse_a"), STATES)
def test_the_sum_rule_holds_on_the_real_axis_up_to_ten_k_fermi(mu, inverse_a):
    solution = solved(mu, inverse_a)
    k_fermi = (3 * np.pi**2 * density(solution)) ** (1 / 3)
    for k in k_fermi * np.array([0, 0.5, 1, 1.5, 2.5, 4, 6, 8, 10]):
        assert spectral_weight(solution["up"], k) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("mu", "inverse_a"), STATES)
def test_spectral_functions_have_their_signs(mu, inverse_a):
    solution = solved(mu, inverse_a)
    omega, k = np.linspace(-60, 60, 1201)[:, None], np.linspace(0, 6, 25)
    for rho in (
        solution["up"].spectral(omega, k),
        np.sign(omega) * solution["pair"].spectral(omega, k),
    ):
        assert rho.min() >= -1e-3 * rho.max()  # the standard level


def test_the_pair_spectrum_crosses_zero_where_the_bose_function_diverges():
    pair, k = solved()["pair"], np.array([0, 1, 3])
    assert pair.spectral(0, k) == pytest.approx(0, abs=1e-8)
    # Closed form: rho n_B tends to T times the slope of rho.
    slope = (pair.spectral(1e-3, k) - pair.spectral(-1e-3, k)) / 2e-3
    assert pair.lesser(0, k) == pytest.approx(slope, rel=1e-3)


def test_im_sigma_has_its_inverse_square_root_tail():
    solution = solved()
    omega = np.array([1e3, 3e3, 1e4, 1e5, 1e8])
    # Closed form: the other spin's density times the vacuum pair propagator.
    expected = -8 * np.pi * np.sqrt(2 / omega) * density(solution, "down")
    found = solution["up"].self_energy(omega, 1.0).imag
    assert np.all(abs(found / expected - 1) < 1e-4 + 2 / omega)


@pytest.mark.slow
def test_a_dilute_gas_has_the_vacuum_t_matrix():
    mu, inverse_a = -8.0, -0.5
    pair = solved(mu, inverse_a, accuracy="draft")["pair"]
    z, k = np.array([0, 10, 30, 60, 20 + 2j, 2j * np.pi, 1e4])[:, None], np.array([0, 1, 2])
    # Closed form, the paper's first appendix.
    expected = 8 * np.pi / (-inverse_a - 1j * np.sqrt(z / 2 - k**2 / 4 + mu))
    assert pair(z, k) == pytest.approx(expected, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("inverse_a", [-1.0, 0.0, 1.0])
def test_a_dilute_gas_has_the_second_virial_coefficient(inverse_a):
    from scipy.special import erfcx

    fugacity = np.exp(-7.5)
    phase_space = density(solved(-7.5, inverse_a, spectra=False), "up") * (4 * np.pi) ** 1.5
    # Closed form of Beth and Uhlenbeck. The third order is about `fugacity` times smaller.
    expected = erfcx(-np.sqrt(2) * inverse_a) / np.sqrt(2) - 2**-2.5
    assert (phase_space - fugacity) / (2 * fugacity**2) == pytest.approx(
        expected, rel=2e-2, abs=1e-3
    )


@settings(max_examples=4)
@given(
    temperature=st.floats(-8, 8).map(lambda x: 10.0**x),
    state=st.sampled_from([(0.13, 0.0), (-0.5788, 0.6682), (0.5015, -0.6682)]),
)
def test_scaling_changes_no_dimensionless_result(temperature, state):
    mu, inverse_a = state
    gas = FermiGas(
        temperature=temperature, mu=mu * temperature, inverse_a=inverse_a * temperature**0.5
    )
    scaled, unit = Solver(accuracy="draft").solve(gas, TMatrix()), solved(*state, accuracy="draft")
    assert density(scaled) / temperature**1.5 == pytest.approx(density(unit), rel=1e-7)
    assert contact(scaled) / temperature**2 == pytest.approx(contact(unit), rel=1e-7)
    rho = scaled["up"].spectral(-0.4 * temperature, temperature**0.5) * temperature
    assert rho == pytest.approx(unit["up"].spectral(-0.4, 1), rel=1e-7)


@pytest.mark.slow
@settings(max_examples=3)
@given(mu=st.floats(-1, 1), mu_down=st.floats(-2, 0), mass_ratio=st.floats(0.5, 2))
def test_exchanging_the_species_exchanges_the_results(mu, mu_down, mass_ratio):
    inverse_a = -0.4
    one = solved(mu, inverse_a, mu_down, mass_ratio, accuracy="draft", spectra=False)
    # Units are those of the up spin's mass, so momenta change by this factor.
    unit = mass_ratio**0.5
    other = solved(mu_down, inverse_a / unit, mu, 1 / mass_ratio, accuracy="draft", spectra=False)
    assert density(other, "down") * unit**3 == pytest.approx(density(one, "up"), rel=3e-3)
    assert density(other, "up") * unit**3 == pytest.approx(density(one, "down"), rel=3e-3)
    assert contact(other) * unit**4 == pytest.approx(contact(one), rel=3e-3)
    exchanged = other["down"].self_energy(1j * np.pi, 1 / unit)
    assert exchanged == pytest.approx(one["up"].self_energy(1j * np.pi, 1), rel=3e-3)
