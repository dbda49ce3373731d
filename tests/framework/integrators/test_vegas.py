"""Single diagrams by Monte Carlo."""

import subprocess
import sys

import attrs
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from specdse.framework import (
    Diagram,
    DressedPropagator,
    FourierIntegrator,
    InputError,
    IntegrationError,
    Line,
    SpectralRep,
    VegasIntegrator,
)
from specdse.framework.core.spectral import combine
from specdse.framework.parallel.executors import LocalExecutor
from specdse.models import FermiGas
from specdse.truncations import SecondOrder, TMatrix

GAS = FermiGas(mu=0.13)
WEAK = FermiGas(mu=1.0, mu_down=0.2, inverse_a=-3.0, mass_ratio=1.5)
BUBBLE, LOOP, _ = TMatrix().diagrams(GAS)
HARTREE, SUNSET = SecondOrder().diagrams(WEAK)[:2]
RING = Diagram(
    "ring",
    [Line("up", 1, 2), Line("up", 2, 0), *(Line("down", v, (v + 2) % 3) for v in range(3))],
    external="up",
    enters=1,
    leaves=0,
)
VEGAS = VegasIntegrator(seed=1)


@attrs.frozen
class Level(SpectralRep):
    """The self-energy of a coupling to one damped level."""

    strength: float

    def pointwise(self, z, k):
        return self.strength / (z + 1j) + 0 * k


def dressed_with(self_energy, model=GAS):
    return {"up": DressedPropagator(model.field("up"), 1.0, self_energy)}


def first_iteration(omega, k):
    """Im Pi of bare lines, from the appendix of Dizer, Horak and Pawlowski."""
    q = np.sqrt(np.maximum(omega / 2 - k**2 / 4 + GAS.mu, 1e-300))
    ratio = np.log(expit((q + k / 2) ** 2 - GAS.mu) / expit((q - k / 2) ** 2 - GAS.mu))
    return q / (8 * np.pi) - ratio / (8 * np.pi * k)


def test_the_first_iteration_is_analytic():
    omega, k = np.array([0.5, 1.5, 4, 20, 300]), np.array([[0.4], [1.0]])
    exact = first_iteration(omega, k)
    at_points = VEGAS.imaginary_part(BUBBLE, GAS, omega, k)
    np.testing.assert_allclose(at_points.value, exact, rtol=1e-9)
    assert not at_points.error.any()
    table = VEGAS.integrate(BUBBLE, GAS)
    np.testing.assert_allclose(table(omega, k).imag, exact, rtol=5e-3, atol=5e-5)
    assert not table.noise(omega + 0j, k[:, 0]).any()
    assert not table.spectral(0, [0, 0.3]).any()


@pytest.mark.parametrize("mu", [-2.0, 1.0])
def test_the_static_pair_loop_is_renormalised(mu):
    def integrand(q):
        return (q**2 * np.tanh((q**2 - mu) / 2) / (q**2 - mu) - 1) / (4 * np.pi**2)

    exact = quad(integrand, 0, 30, limit=200)[0] + quad(integrand, 30, np.inf)[0]
    gas = FermiGas(mu=mu)
    sampled = VEGAS.value(BUBBLE, gas, 0, 0)
    assert abs(sampled.value - exact) < 4 * sampled.error < 1e-4
    assert VEGAS.integrate(BUBBLE, gas)(0, 0).real == pytest.approx(exact, abs=1e-5)


@pytest.fixture(scope="module")
def sunset():
    return FourierIntegrator().integrate(SUNSET, WEAK), VEGAS.integrate(
        SUNSET, WEAK, accuracy="draft"
    )


def test_the_sunset_agrees_between_the_integrators_at_points(sunset):
    fine, coarse = sunset[0], FourierIntegrator().integrate(SUNSET, WEAK, accuracy="draft")
    z, omega, k = np.array([1j * np.pi, 2 + 1j]), np.array([-5.0, 0.5, 8.0]), np.array([[0], [1.3]])
    for sampled, read in (
        (VEGAS.value(SUNSET, WEAK, z, k), lambda rep: rep(z, k)),
        (VEGAS.imaginary_part(SUNSET, WEAK, omega, k), lambda rep: rep(omega, k).imag),
    ):
        # The Fourier integrator's own error is the change between two of its levels.
        error = np.hypot(sampled.error, abs(read(fine) - read(coarse)))
        assert (abs(sampled.value - read(fine)) < 4 * error).all()
        assert (error < 0.05 * abs(read(fine))).all()


def test_the_sunset_agrees_between_the_integrators_as_a_table(sunset):
    fourier, table = sunset
    z, k = 1j * np.pi * np.array([1, 3, 11]), np.linspace(0, 4, 9)
    difference, noise = abs(table.mesh(z, k) - fourier.mesh(z, k)), table.noise(z, k)
    assert 0.4 < np.sqrt(np.mean(difference**2) / np.mean(noise**2)) < 2.5
    assert difference.max() < 0.03 * abs(fourier.mesh(z, k)).max()


def test_a_tadpole_counts_the_density():
    mass, mu = 0.75, WEAK.mu_down
    density = quad(lambda q: q**2 * expit(mu - q**2 / (2 * mass)), 0, 20)[0] / (2 * np.pi**2)
    exact = 2 * np.pi / (WEAK.reduced_mass * WEAK.inverse_a) * density
    assert VEGAS.integrate(HARTREE, WEAK)(0, 0) == pytest.approx(exact, rel=1e-8)
    sampled = VEGAS.value(HARTREE, WEAK)
    assert abs(sampled - exact) < 4 * sampled.error < 1e-3 * abs(exact)


def test_a_peak_of_any_narrowness_is_followed():
    omega, z = np.array([1.0, 4.0]), 2j * np.pi
    narrow = dressed_with(Level(1e-9))
    for sampled, exact in (
        (VEGAS.imaginary_part(BUBBLE, GAS, omega, 1.0, narrow), first_iteration(omega, 1.0)),
        (
            VEGAS.value(BUBBLE, GAS, z, 1.0, narrow),
            FourierIntegrator().integrate(BUBBLE, GAS)(z, 1),
        ),
    ):
        assert (abs(sampled.value - exact) < 4 * sampled.error).all()
        assert (sampled.error < 5e-3 * abs(exact)).all()


@pytest.fixture(scope="module")
def ring():
    return VEGAS.integrate(RING, WEAK, accuracy="draft")


def test_a_diagram_of_three_vertices_becomes_a_table(ring):
    z, k = np.array([1j * np.pi, 3j * np.pi, 1 + 2j]), np.linspace(0, 2, 4)
    direct = VEGAS.value(RING, WEAK, z, k[:, None], samples=2**14)
    error = np.hypot(ring.noise(z, k), direct.error)
    assert np.mean(abs(ring.mesh(z, k) - direct.value) ** 2) < 4 * np.mean(error**2)
    assert error.mean() < 0.25 * abs(direct.value).mean()


def test_tables_hold_at_any_frequency_and_momentum(ring, sunset):
    size = np.r_[0, np.geomspace(1e-9, 1e12, 15)]
    z = np.outer([1, -1, 1j, 1 + 1e-3j], size).ravel() + 0j
    for table in (ring, sunset[1]):
        assert np.isfinite(table.mesh(z, np.sqrt(size))).all()
    assert abs(ring(1j, 1e5)) < 1e-6 * abs(ring(1j, 0))
    # Far above the medium the sunset is the vacuum loop, and grows as the root of the frequency.
    assert sunset[1](4e12, 1).imag / sunset[1](1e12, 1).imag == pytest.approx(2, rel=1e-6)


def test_mixing_tables_leaves_one_table_and_less_noise(sunset):
    first, second = sunset[1], VegasIntegrator(seed=2).integrate(SUNSET, WEAK, accuracy="draft")
    mean, z, k = combine([0.5, 0.5], [first, second]), np.array([1j * np.pi]), np.linspace(0, 3, 12)
    assert type(mean) is type(first)
    np.testing.assert_allclose(
        mean.mesh(z, k), (first.mesh(z, k) + second.mesh(z, k)) / 2, rtol=0.01
    )
    assert mean.noise(z, k).mean() < 0.45 * (first.noise(z, k) + second.noise(z, k)).mean()


def test_one_seed_gives_the_same_numbers_on_one_and_two_workers(monkeypatch):
    monkeypatch.setattr("specdse.framework.integrators.vegas.tasks._SAMPLES_PER_TASK", 60_000)

    def results(seed, executor):
        reports = []
        vegas = VegasIntegrator(seed, executor, lambda *report: reports.append(report))
        table = vegas.integrate(BUBBLE, GAS, dressed_with(Level(0.3)), "draft")
        assert reports[-1] == ("pair bubble", len(table.momenta), len(table.momenta))
        return table, len(reports)

    seed = 2**127 + 1
    with LocalExecutor(2) as executor:
        parallel, tasks = results(seed, executor)
    serial, serial_tasks = results(seed, None)
    assert 4 < tasks < serial_tasks
    assert parallel == serial


def test_equal_points_and_other_seeds_give_other_samples():
    first, second = (
        VegasIntegrator(seed).value(SUNSET, WEAK, [1j, 1j], 1.0, samples=1024) for seed in (0, 1)
    )
    assert len({*first.value, *second.value}) == 4


def test_a_propagator_that_is_not_finite_names_the_diagram_and_the_point():
    @attrs.frozen
    class Broken(SpectralRep):
        def pointwise(self, z, k):
            return np.where((z.real > 5) & (k > 1), np.nan, 1 / (z + 1j))

    with pytest.raises(IntegrationError, match=r"'pair bubble' is not finite.*omega = 5.*k = 1"):
        VEGAS.integrate(BUBBLE, GAS, dressed_with(Broken()), "draft")


def test_an_integrand_that_overflows_names_the_diagram_and_the_point():
    class Overflowing(FermiGas):
        @property
        def vertices(self):
            return [attrs.evolve(vertex, coupling=1e153) for vertex in WEAK.vertices]

    with pytest.raises(IntegrationError, match=r"'up sunset' at z = 0\+2j, k = 1.5 is not finite"):
        VEGAS.value(SUNSET, Overflowing(mu=1.0, inverse_a=-1.0), 2j, 1.5)


LADDER = Diagram(
    "ladder",
    [*(Line(spin, v, v + 1) for v in (0, 1) for spin in ("up", "down")), Line("down", 2, 0)],
    external="up",
    leaves=2,
)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VegasIntegrator(seed=-1), "seed"),
        (lambda: VEGAS.value(SUNSET, WEAK, 1.0, 0), "Im z > 0"),
        (lambda: VEGAS.value(SUNSET, WEAK, 1j, 0, samples=3), "samples"),
        (lambda: VEGAS.imaginary_part(SUNSET, WEAK, 1j, 0), "real"),
        (lambda: VEGAS.imaginary_part(RING, WEAK, 1.0, 0), "'ring'.*real axis"),
        (lambda: VEGAS.value(LOOP, WEAK, 1j, 0), "'pair' line.*no spectral function"),
        (lambda: VEGAS.value(LADDER, WEAK, 1j, 0), "'ladder' diverges.*vertex 0 to 1"),
    ],
)
def test_what_cannot_be_sampled_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_framework_imports_without_vegas():
    code = "import sys, specdse.framework as f; f.VegasIntegrator(); print('vegas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
