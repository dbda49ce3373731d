"""The tabulated equation of state."""

import functools
import math

import numpy as np
import pytest

from clouds import IDEAL, fermi
from specdse import observables as obs
from specdse.framework import InputError, Scan
from specdse.observables import EquationOfState, Tables
from specdse.observables.laboratory.branches import Virial

VOLUME = (4 * math.pi) ** 1.5


@functools.cache
def ideal():
    return Tables(**IDEAL).equation_of_state(6, inverse_a=-300)


@pytest.mark.slow
def test_the_ideal_gas_has_its_closed_forms_within_the_errors():
    beta_mu = np.array([-40, -6, -2.2, 0.1, 1.7, 3.3, 5.9])
    for found, order in ((ideal().density(beta_mu), 1.5), (ideal().pressure(beta_mu), 2.5)):
        exact = 2 * fermi(order, beta_mu) / VOLUME
        assert np.all(abs(found - exact) < np.minimum(2 * found.error, 1e-4 * exact))
    assert ideal().density(0, "up") == pytest.approx(ideal().density(0) / 2)
    assert not ideal().contact(beta_mu).any()


@pytest.mark.slow
def test_the_table_is_invertible_and_refuses_what_it_lacks():
    beta_mu = np.linspace(-60, ideal().top, 1001)
    assert ideal().beta_mu(ideal().density(beta_mu).value).value == pytest.approx(beta_mu, abs=1e-6)
    for call in (
        lambda: ideal().density(50),
        lambda: ideal().beta_mu(1e3),
        lambda: ideal().beta_mu(0),
    ):
        with pytest.raises(InputError, match="this table"):
            call()


@pytest.mark.parametrize("inverse_a", [-30, -1, 0, 0.7, 4])
def test_the_series_has_beth_and_uhlenbecks_coefficient_and_the_adiabatic_relation(inverse_a):
    def pairing(x):  # closed form, from the phase shift and the bound state
        k = np.linspace(0, 6, 600001)
        continuum = -np.trapezoid(np.exp(-2 * k**2) * x / (x**2 + k**2), k) / math.pi if x else 0.5
        return 2**1.5 * (continuum + (math.exp(2 * x**2) if x > 0 else 0))

    chart = Virial(inverse_a, 0.4, True, 0.1)
    assert math.exp(chart.log_pairing) == pytest.approx(pairing(inverse_a), rel=1e-6)
    above, below = (math.exp(Virial(inverse_a + x, 0, True, 1).log_pairing) for x in (1e-5, -1e-5))
    contact = math.exp(chart.log_series(np.zeros(1))[2, 0]) * VOLUME
    assert contact == pytest.approx(2 * math.pi * (above - below) / 2e-5, rel=1e-5)
    beta_mu = np.linspace(-20, 5, 6)
    assert chart.beta_mu(chart.position(beta_mu)) == pytest.approx(beta_mu, abs=1e-9)


def test_a_stopped_table_goes_on_and_a_saved_one_is_reused(tmp_path):
    path, seen = tmp_path / "eos.h5", []

    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    def table(top, **options):
        return Tables(path, accuracy="draft", **IDEAL, **options).equation_of_state(
            top, inverse_a=-300
        )

    with pytest.raises(KeyboardInterrupt):
        table(1, progress=stop)
    first = table(1, progress=lambda done, total: seen.append(done))
    assert seen[0] == 4
    before = path.read_bytes()
    assert table(0).density(0.5) == first.density(0.5) == EquationOfState.load(path).density(0.5)
    assert path.read_bytes() == before
    nodes = set(Scan.load(path)["beta_mu"])
    assert table(first.top + 1).top > first.top + 1
    assert nodes < set(Scan.load(path)["beta_mu"])
    with pytest.raises(InputError, match="not a table with this inverse_a"):
        Tables(path, accuracy="draft", **IDEAL).equation_of_state(0, inverse_a=-200)


def test_another_scan_is_no_equation_of_state(tmp_path):
    obs.scan(tmp_path / "a.h5", beta_mu=[0, 1, 2], inverse_a=-300, **IDEAL)
    with pytest.raises(InputError, match="holds no equation of state"):
        EquationOfState.load(tmp_path / "a.h5")
