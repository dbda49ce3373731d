import numpy as np
import pytest

from specdse.framework import InputError
from specdse.models import FermiGas


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"temperature": 0}, "temperature"),
        ({"temperature": -1}, "temperature"),
        ({"mu": np.nan}, "mu"),
        ({"mu": "0.1"}, "mu"),
        ({"mu": 1e6}, "beta mu"),
        ({"mu_down": np.inf}, "mu_down"),
        ({"mu": -20}, "fugacity"),
        ({"inverse_a": 1e9}, "1/a"),
        ({"mass_ratio": 1e-9}, "mass ratio"),
    ],
)
def test_bad_parameters_are_refused_by_name(bad, cause):
    with pytest.raises(InputError, match=cause):
        FermiGas(**{"mu": 0.0, **bad})


def test_the_vacuum_has_the_scattering_length_and_the_bound_state():
    gas = FermiGas(mu=0, inverse_a=0.8, mass_ratio=3)
    pair, reduced_mass = gas.vacuum(["pair"]), 0.375
    # Closed forms: Gamma(0, 0) = -2 pi a / m_r, and a pole at -1 / (2 m_r a^2).
    assert pair(0, 0) == pytest.approx(-2 * np.pi / (0.8 * reduced_mass))
    assert pair.inverse(-(0.8**2) / (2 * reduced_mass), 0) == pytest.approx(0, abs=1e-15)


def test_a_frequency_on_a_threshold_or_a_pole_gives_no_nan():
    gas = FermiGas(mu=-1, inverse_a=-1)
    assert gas.vacuum(["up", "down"])(2, 0) == 0
    assert gas.bare("up").spectral(1, 0) == 0
    assert FermiGas(mu=-1e-313).bare("up").spectral(0, 0) == 0
