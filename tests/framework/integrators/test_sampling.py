"""The traps of the vegas package, and the hats on which samples land."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erf

from specdse.framework import IntegrationError
from specdse.framework.integrators.vegas import piecewise_linear
from specdse.framework.integrators.vegas.driver import AdaptiveSampler, deviations, sums_by_run
from specdse.framework.integrators.vegas.grids import even_places, refined_places
from specdse.framework.integrators.vegas.tasks import Workplace


def summed(function):
    """The integrand of `function`, which may give several components."""

    def integrand(u, weights, runs):
        values = np.atleast_2d(function(u)) * weights
        return sums_by_run(values, runs), np.linalg.norm(values, axis=0)

    return integrand


def integrate(function, seed=0, samples=4096, replicates=32):
    sampler = AdaptiveSampler("the test", 2, np.random.default_rng(seed))
    sampler.train(summed(function), samples, 5)
    estimates = sampler.measure(summed(function), samples, replicates)
    return estimates.mean(axis=0), np.linalg.norm(deviations(estimates), axis=0)


def test_few_samples_on_a_narrow_ridge_are_unbiased_with_honest_errors():
    width = 0.01
    exact = width * np.sqrt(np.pi) * erf(1 / width) - width**2  # closed form
    runs = [
        integrate(lambda u: np.exp(-(((u[0] - u[1]) / width) ** 2)), s, 1024, 8) for s in range(80)
    ]
    values, errors = np.array(runs)[:, :, 0].T
    assert abs(values.mean() - exact) < 3 * values.std() / np.sqrt(len(values)) < 0.15 * exact
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.2)


def test_a_pass_of_zeros_does_not_collapse_the_estimate():
    sampler = AdaptiveSampler("the test", 2, np.random.default_rng(0))
    sampler.train(summed(lambda u: 0 * u[0]), 256, 2)
    mean = sampler.measure(summed(lambda u: u[0] * u[1]), 4096, 4).mean()
    assert mean == pytest.approx(1 / 4, rel=1e-2)


def test_every_component_is_adapted_to_and_keeps_its_imaginary_part():
    def function(u):
        return np.array([0 * u[0], 1j * np.exp(-(((u - 0.3) / 0.02) ** 2).sum(axis=0))])

    (_, value), (_, error) = integrate(function)
    exact = 1j * np.pi * 0.02**2  # Gaussian integral
    # Without adaptation this many samples leave an error of a third.
    assert abs(value - exact) < 4 * error < 0.15 * abs(exact)


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_a_value_that_is_not_finite_is_an_error(bad):
    with pytest.raises(IntegrationError, match="the test"):
        integrate(lambda u: np.where(u[0] > 0.9, bad, 1.0))


def test_each_point_seed_and_label_has_a_stream_of_its_own():
    def draws(seed, *arguments):
        streams = Workplace(seed).streams
        return [np.random.default_rng(stream).random() for stream in streams(*arguments)]

    seed = 2**127 + 5
    drawn = (
        draws(seed, 3, "a", 1)
        + draws(seed, 3, "a", 2)
        + draws(seed, 3, "b", 1)
        + draws(5, 3, "a", 1)
    )
    assert len(set(drawn)) == 12
    assert draws(seed, 3, "a", 1) == drawn[:3]


NODES = np.array([-3, -1, 0, 0.5, 2, 7.0])
VALUES = np.array([0, 1, 3, 2, 0.5, 0])


def transform(z):
    return (piecewise_linear.cauchy(NODES[None], np.array([z], complex)) @ VALUES[1:-1])[0]


@pytest.mark.parametrize("z", [0.3 + 0.2j, -5 + 0j, 40j])
def test_the_transform_of_hats_matches_quadrature(z):
    exact, _ = quad(
        lambda x: np.interp(x, NODES, VALUES) / (x - z), -3, 7, points=NODES, complex_func=True
    )
    assert transform(z) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("omega", [0.0, 0.5, 1.2, -3.0])
def test_the_real_axis_is_the_limit_from_above_even_on_a_node(omega):
    assert transform(omega) == pytest.approx(transform(omega + 1e-10j), abs=1e-7)
    assert transform(omega).imag == pytest.approx(np.pi * np.interp(omega, NODES, VALUES))


def test_far_away_the_transform_shows_the_total_weight():
    assert -1e9 * transform(1e9).real == pytest.approx(np.trapezoid(VALUES, NODES), rel=1e-5)


def test_the_fit_undoes_the_binning_and_stays_positive():
    nodes = np.linspace(-10, 10, 41)
    moments = piecewise_linear.moments(nodes, lambda x: np.exp(-(x**2) / 2))[1:-1]
    fit = piecewise_linear.positive_fit(piecewise_linear.overlaps(nodes), moments, np.zeros(39))
    assert fit.min() >= 0
    # The variance of a Gaussian is one; a plain histogram would give 1 + 0.5^2 / 3.
    variance = (
        piecewise_linear.areas(nodes) @ (fit * (nodes[1:-1] ** 2 + 0.5**2 / 6)) / np.sqrt(2 * np.pi)
    )
    assert variance == pytest.approx(1, abs=5e-3)


def test_nodes_move_to_where_the_function_varies():
    places = even_places(100)
    refined = refined_places(places, np.tanh((places[None] - 0.5) / 0.03))
    assert len(refined) == 100
    assert 0 in refined
    assert (abs(refined - 0.5) < 0.1).sum() > 2 * (abs(places - 0.5) < 0.1).sum()
