"""Fits recover what made their data, cover as they claim, and say when they cannot."""

import functools

import numpy as np
import pint
import pytest
from scipy import constants, stats

from clouds import fermi, tables
from command import specdse
from specdse import observables as obs
from specdse.framework import AccuracyWarning, InputError, Solver
from specdse.models import FixedDensity
from specdse.observables import HarmonicTrap
from specdse.truncations import TMatrix

UNITS = pint.UnitRegistry()
TRAP, Z = HarmonicTrap("100,200,25 Hz"), np.linspace(-330, 330, 61)
UNITARY = {"atom": "6Li", "states": "1,2", "field": "832.18 G"}


@functools.cache
def cloud(t_over_tf=0.4, **state):
    return obs.trap(
        TRAP, t_over_tf=t_over_tf, atom_number=1e5, tables=tables("draft"), **state or UNITARY
    )


def noisy(values, noise, seed):
    return values + noise * np.random.default_rng(seed).standard_normal(len(values))


def fit_column(y, error=None, z=Z, state=UNITARY, **options):
    data = [z * UNITS.um, y / UNITS.um**2, *([] if error is None else [error / UNITS.um**2])]
    return obs.fit_profile(data, "column", TRAP, tables=tables("draft"), **state, **options)


def pulls(fit, truth):
    return [(x - truth[key]) / x.error for key, x in fit.parameters.items() if key in truth]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:chi")
def test_profile_fits_recover_their_parameters_and_cover_as_they_claim():
    truth, exact = cloud().numbers, cloud().column_density(0, Z).value
    noise, distances, squares = 0.03 * exact.max(), [], []
    for seed in range(60):
        fit = fit_column(noisy(exact, noise, seed), noise)
        miss = np.array([x - truth[key] for key, x in fit.parameters.items()])
        distances.append(miss @ np.linalg.solve(fit.covariance, miss))
        squares.append(fit.chi_squared)
    # Closed form: both follow chi^2, with two and with 59 degrees of freedom.
    assert stats.kstest(distances, stats.chi2(2).cdf).pvalue > 0.01
    assert stats.kstest(squares, stats.chi2(fit.degrees_of_freedom).cdf).pvalue > 0.01
    assert fit.derived["atom_number"] == pytest.approx(
        1e5, abs=4 * fit.derived["atom_number"].error
    )

    # A calibration error is one more source of scatter.
    scales = 1 + 0.05 * np.random.default_rng(0).standard_normal(40)
    fits = [
        fit_column(noisy(x * exact, noise / 5, i), noise / 5, calibration=0.05)
        for i, x in enumerate(scales)
    ]
    assert stats.kstest([pulls(fit, truth)[0] for fit in fits], "norm").pvalue > 0.01

    # Without errors the scatter stands in for them, and nuisances are fitted beside the rest.
    fit = fit_column(noisy(exact + 0.1, noise, 1), z=Z + 20, free=["offset", "centre"])
    assert fit.chi_squared is None
    assert np.abs(pulls(fit, truth | {"offset": 0.1, "centre": 20})).max() < 3
    assert fit.residuals.std() == pytest.approx(1, abs=0.05)

    # A camera's coordinates start at its edge, and it may see only part of the cloud.
    for seen in (Z < 400, Z > -60):
        fit = fit_column(noisy(exact, noise, 2)[seen], noise, z=Z[seen] + 2000, free=["centre"])
        assert np.abs(pulls(fit, truth | {"centre": 2000})).max() < 3


@pytest.mark.slow
def test_a_profile_fit_says_what_it_cannot_know():
    exact = cloud(3.0).column_density(0, 2 * Z).value
    with pytest.warns(AccuracyWarning, match="mu is not constrained"):  # a classical gas hides it
        fit_column(noisy(exact, 0.02 * exact.max(), 0), 0.02 * exact.max(), z=2 * Z, free=["scale"])
    with pytest.warns(AccuracyWarning, match="chi\\^2 is too large"):
        fit_column(noisy(exact, 0.02 * exact.max(), 0), 0.005 * exact.max(), z=2 * Z)


@pytest.mark.slow
def test_a_profile_off_resonance_finds_its_coupling_with_its_temperature():
    state = UNITARY | {"field": "900 G"}
    exact = cloud(**state).column_density(0, Z).value
    fit = fit_column(exact, 0.01 * exact.max(), state=state)
    assert np.abs(pulls(fit, cloud(**state).numbers)).max() < 0.3
    assert fit.derived["inverse_kFa"] == pytest.approx(
        cloud(**state).numbers["inverse_kFa"], rel=2e-3
    )


@pytest.mark.slow
def test_the_command_fits_the_closed_form_of_the_ideal_gas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mass = 6.0151229 * constants.u
    thermal = 100e-9 * constants.k
    omega = 2 * np.pi * np.array([100, 200, 25])
    peak = (
        2
        * thermal**2
        / (constants.hbar**2 * omega[0] * omega[1])
        / np.sqrt(2 * np.pi * constants.hbar**2 / (mass * thermal))
    )
    axial = 1e-3 * peak * fermi(2.5, 1.5 - mass * (omega[2] * Z * 1e-6) ** 2 / (2 * thermal))
    rows = np.c_[Z / 1e3, noisy(axial, 0.01 * axial.max(), 0), 0.01 * axial.max() + 0 * Z]
    np.savetxt("run.csv", rows, delimiter=",", header="z [mm],n [1/mm],error")
    words = [
        "fit",
        "run.csv",
        "axial",
        "--columns",
        "z,n,error",
        "--atom",
        "6Li",
        "--frequencies",
        "100,200,25Hz",
        "-q",
    ]
    free = [
        "--scattering-length=-30a0",
        "--truncation",
        "mean-field",
        "--accuracy",
        "draft",
        "--workers",
        1,
    ]
    found = specdse(*words, *free, "--json").json
    for key, exact in (("temperature_nK", 100), ("beta_mu_centre", 1.5)):
        assert abs(found[key] - exact) < 3 * found["errors"][key] < 0.1 * exact
    assert np.sqrt(found["covariance"][0][0]) == pytest.approx(found["errors"]["temperature_nK"])
    assert (tmp_path / "run-fit.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in specdse(*words, *free).refusal
    assert "cannot know k_F" in specdse(*words, "--inverse-kfa", 1, "--overwrite").refusal
    np.savetxt("run.csv", rows, delimiter=",", header="z,n,error")
    assert "must state its units" in specdse(*words, *free, "--overwrite").refusal


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"t_over_tf": 0.3}, "the fit finds the temperature"),
        ({"between": (0.3, 0.35)}, "must rise by a factor"),
        ({"free": ["width"]}, "unknown free parameter"),
        ({"calibration": 0.1}, "a scale that is not free"),
        ({"atom": "40K", "inverse_kfa": 0}, "needs fermi_energy"),
        ({"atom": "40K", "inverse_kfa": 0, "fermi_energy": "9kHz"}, "unit of the detuning"),
        ({"duration": "1 ms"}, "laboratory units"),
        ({"potential": HarmonicTrap()}, "needs a broadening"),
    ],
)
def test_a_bad_rf_fit_is_refused_before_any_solve(options, cause):
    with pytest.raises(InputError, match=cause):
        obs.fit_rf((np.arange(9), np.ones(9)), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:chi")
def test_rf_fits_recover_the_temperature_of_a_solve_of_its_own():
    solution = obs.in_fermi_units(
        Solver(accuracy="draft").solve(FixedDensity(t_over_tf=0.6), TMatrix())
    )
    omega, probe = np.linspace(-1, 3, 41), {"duration": 30, "final_scattering_length": 0.1}
    exact = 7 * obs.rf_spectrum(solution, omega, per_atom=True, **probe).value
    noise = 0.03 * exact.max()
    options = {"tables": tables("draft"), "between": (0.4, 0.87), **probe}
    fits = [obs.fit_rf((omega, noisy(exact, noise, seed), noise), **options) for seed in range(25)]
    for column in np.transpose([pulls(fit, {"T_over_TF": 0.6, "scale": 7}) for fit in fits]):
        assert stats.kstest(column, "norm").pvalue > 0.01
    with pytest.warns(AccuracyWarning, match="T/T_F lies at the edge"):
        obs.fit_rf((omega, exact, noise), **options | {"between": (0.34, 0.56)})
