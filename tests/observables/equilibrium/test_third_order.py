"""The third-order skeleton, against a ring of bubbles and against the three-body problem."""

import re

import attrs
import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.special import eval_legendre

from command import specdse
from lindhard import WEAK, U, lindhard, two_bubbles
from specdse.framework import ConvergenceError, InputError
from specdse.framework.integrators.vegas.imaginary_time.graphs import TimeSampler
from specdse.framework.theory.conserving import cut_lines
from specdse.models import FermiGas
from specdse.observables import density, pressure, vertex_correction
from specdse.truncations import OneShot
from specdse.truncations.third_order import skeleton
from support import solved

SKELETON = skeleton("pair", "up", "down")
WAVELENGTH_CUBED = (4 * np.pi) ** 1.5


def test_with_constant_pair_lines_it_is_a_ring_of_three_bubbles():
    *_, chi, weights = lindhard()
    expected = -(U**3) / 3 * (weights * chi**3).sum()
    value = TimeSampler(400_000).vacuum(SKELETON, [(WEAK, {})])[0]
    assert abs(value - expected) < 3 * value.error < 0.02 * abs(expected)


def test_with_constant_pair_lines_its_self_energy_holds_two_bubbles():
    value = TimeSampler(200_000).self_energy(cut_lines(SKELETON, WEAK)[1], (WEAK, {}), 2, [0.0])
    for n in range(2):
        expected = two_bubbles(n)
        assert abs(value[n, 0] - expected) < 3 * value.error[n, 0] < 0.05 * abs(expected)


def third_virial(function):
    """Delta b_3 at unitarity is -3^(3/2) sum_l (l + 1/2) times the integral of ln(1 + x_l) / pi.

    x_l is the kernel of the three-body problem at the imaginary scaling exponent i s (Castin and
    Werner). Its n-th power belongs to the graphs with n pair lines. `function` replaces ln(1 + x).
    """
    (u, du), (s, ds) = leggauss(60), leggauss(200)
    angle, s = np.pi / 2 + np.pi / 6 * u, 20 * (s[:, None] + 1)
    wave = np.arange(24)
    legendre = eval_legendre(wave, 2 * np.cos(angle)[:, None]) * du[:, None]
    x = np.sinh(s * angle) / np.sinh(np.pi * s) @ legendre * 2 * np.pi / 3**1.5
    return -(3**1.5) * 20 * ds @ function(x) @ (wave + 0.5) / np.pi


def test_in_a_dilute_gas_it_is_the_third_order_of_the_three_body_problem():
    # The whole series gives the known value (Liu, Hu and Drummond: -0.355103).
    assert third_virial(np.log1p) == pytest.approx(-0.355103, abs=2e-6)
    gas = FermiGas(mu=-7.0)
    expected = -2 * third_virial(lambda x: x**3 / 3) * np.exp(3 * gas.mu) / WAVELENGTH_CUBED
    value = TimeSampler(500_000).vacuum(SKELETON, [(gas, {"pair": gas.vacuum(["pair"])})])[0]
    assert abs(value - expected) < 3 * value.error < 0.03 * expected


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down"), [(-8.0, -8.0), (-5.0, -10.0)])
def test_the_few_holes_of_a_very_dilute_gas_are_resolved(up, down):
    solution = solved(up, 0.0, None if up == down else down, accuracy="draft", spectra=False)
    terms = np.exp([2 * up + down, up + 2 * down]).sum() / WAVELENGTH_CUBED
    expected = -third_virial(lambda x: x**3 / 3) * terms
    value = TimeSampler(100_000).vacuum(SKELETON, [(solution.model, solution.propagators)])[0]
    assert abs(value - expected) < 3 * value.error < 0.06 * expected


@pytest.mark.slow
def test_the_command_prints_the_correction(tmp_path):
    solution = solved(0.13)
    solution.save(tmp_path / "gas.h5")
    result = specdse("correct", tmp_path / "gas.h5", "--samples", 100_000)
    assert result.status == 0, result.err
    found = {key: float(x) for key, x in re.findall(r"(\w[\w ]*) = (\S+) \+-", result.out)}
    assert found["pressure"] - found["pressure change"] == pytest.approx(pressure(solution), 1e-3)
    assert found["density"] - found["density change"] == pytest.approx(density(solution), 1e-3)
    # The term grows more slowly than the cube of the fugacity that it starts with.
    assert 1 < found["density change"] / found["pressure change"] < 3
    assert result.out.count("n = 3, k = ") == 4
    assert "missing.h5" in specdse("correct", tmp_path / "missing.h5").refusal


@pytest.mark.slow
@pytest.mark.parametrize(("up", "down"), [(-4.0, -4.0), (-3.3, -4.3)])
def test_the_command_corrects_a_dilute_gas_by_the_virial_term(up, down, tmp_path):
    solution = solved(up, 0.0, None if up == down else down)
    solution.save(tmp_path / "gas.h5")
    result = specdse("correct", tmp_path / "gas.h5", "--samples", 300_000, "--json").json
    # Two up and one down, and one up and two down.
    terms = (
        third_virial(lambda x: x**3 / 3) * np.exp([2 * up + down, up + 2 * down]) / WAVELENGTH_CUBED
    )
    changes = {
        "pressure": (result["pressure"] - pressure(solution), terms.sum()),
        "pressure_change": (result["pressure_change"], terms.sum()),
        "density": (result["density"] - density(solution), 3 * terms.sum()),
        "density_change": (result["density_change"], 3 * terms.sum()),
        "density_up": (result["density_up"] - density(solution, "up"), terms @ [2, 1]),
        "density_down": (result["density_down"] - density(solution, "down"), terms @ [1, 2]),
    }
    for key, (change, expected) in changes.items():
        # The next order is smaller by about a fugacity.
        assert abs(change - expected) < 3 * result["errors"][key] + abs(expected) * np.exp(up), key
    assert result["errors"]["density_change"] < 0.03 * abs(result["density_change"])
    assert result["omega_n"] == pytest.approx(np.pi * np.array([1, 3, 5, 7]))
    assert np.shape(result["sigma_down_im"]) == np.shape(result["errors"]["sigma_up_re"]) == (4, 2)


@pytest.mark.slow
def test_at_unitarity_it_is_known_to_five_per_cent_and_the_density_integrates_to_the_pressure():
    results = [vertex_correction(solved(beta_mu), samples=400_000) for beta_mu in (-1.0, 0.0, 1.0)]
    pressures, densities = [r.pressure_change for r in results], [r.density_change for r in results]
    assert all(0 < change.error < 0.05 * abs(change) for change in pressures + densities)
    # ln(-dn) is close to a parabola in mu.
    nodes, weights = leggauss(8)
    parabola = np.polyfit([-1, 0, 1], np.log(np.negative(densities)), 2)
    error = np.hypot(pressures[2].error, densities[2].error / 3 + densities[1].error)
    integral = -weights @ np.exp(np.polyval(parabola, nodes))
    assert abs(integral - (pressures[2] - pressures[0])) < 3 * error


@pytest.mark.slow
def test_the_errors_match_the_spread_between_seeds():
    solution = solved(0.13)
    state = solution.model, solution.propagators
    values = [TimeSampler(50_000, seed).vacuum(SKELETON, [state])[0] for seed in range(16)]
    pulls = (values - np.mean(values)) / [value.error for value in values]
    # With 15 degrees of freedom, 99.8 % of spreads lie in this range.
    assert 0.48 < pulls.std(ddof=1) < 1.59


def test_what_it_cannot_correct_is_refused():
    solution = solved(0.13)
    with pytest.raises(InputError, match="not the one-shot solution"):
        vertex_correction(attrs.evolve(solution, truncation=OneShot()))
    with pytest.raises(ConvergenceError):
        vertex_correction(attrs.evolve(solution, converged=False))
    with pytest.raises(InputError, match="samples must be a whole number from 10000"):
        vertex_correction(solution, samples=10)
