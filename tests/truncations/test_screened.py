import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from specdse.framework import FourierIntegrator, Solver
from specdse.models import CriticalPoint, FermiGas
from specdse.observables import summary
from specdse.truncations import Screened
from specdse.truncations.screened import PARTICLE_HOLE, fermi_surface_average


def lindhard(q, mu):
    """The static bubble of the ideal gas at T = 1, as one integral over the occupation."""

    def integrand(p):
        return p * expit(mu - p * p) * np.log(abs((2 * p + q) / (2 * p - q)))

    return quad(integrand, 0, 12, points=[q / 2], limit=200)[0] / (4 * np.pi**2 * q)


def test_the_bubble_of_the_ideal_gas_is_the_lindhard_function():
    bubble = FourierIntegrator().integrate(PARTICLE_HOLE, FermiGas(mu=2))
    for q in (0.1, 1.0, 2.8, 6.0):
        assert bubble(0, q) == pytest.approx(lindhard(q, 2), rel=1e-4)


def test_the_averaged_bubble_of_a_cold_gas_gives_the_gorkov_factor():
    deviations = []
    for mu in (10.0, 20.0):
        bubble = FourierIntegrator().integrate(PARTICLE_HOLE, FermiGas(mu=mu), accuracy="draft")
        density_of_states = np.sqrt(mu) / (4 * np.pi**2)
        average = fermi_surface_average(bubble, np.sqrt(mu)) / density_of_states
        # Closed form of Gorkov and Melik-Barkhudarov: exp(-average) = (4 e)^(-1/3).
        deviations.append(abs(average / ((1 + 2 * np.log(2)) / 3) - 1))
    assert deviations[1] < 5e-3
    assert deviations[1] < deviations[0] / 2.5  # as T^2, up to a logarithm


def test_screening_lowers_the_critical_temperature():
    t_over_tf = summary(Solver(accuracy="draft").solve(CriticalPoint(), Screened()))["T_over_TF"]
    # Reference table: the T-matrix has T_c/T_F = 0.150474.
    assert t_over_tf + 10 * t_over_tf.error < 0.150474
