"""The Bose-Fermi mixture, the examples of other gases, and any model at given densities."""

import json
import runpy

import attrs
import numpy as np
import pytest
from scipy.special import erfcx

from command import specdse
from specdse import observables as obs
from specdse.framework import InputError, NotNormalError, Softness, Solution, Solver, verify
from specdse.framework.testing import check_truncation
from specdse.models import AtDensities, BoseFermiMixture, FermiGas
from specdse.observables.states.parameters import make_state
from specdse.truncations import OneShot, TMatrix
from support import DATA, MATSUBARA, ROOT

QUICK = Solver(accuracy="draft", spectra=False)
DEGENERATE = BoseFermiMixture(mu=1.0, mu_boson=-2.0, inverse_a=-0.3, mass_ratio=0.575)
IMPURITY = json.loads((DATA / "impurity.json").read_text())
BoseGas = runpy.run_path(str(ROOT / "docs/examples/bose_gas.py"))["BoseGas"]
ThreeComponents = runpy.run_path(str(ROOT / "docs/examples/three_components.py"))["ThreeComponents"]


@pytest.fixture(scope="module")
def degenerate():
    return Solver().solve(DEGENERATE, TMatrix())


@pytest.mark.parametrize("state", IMPURITY, ids=["unitary", "lighter"])
def test_a_dilute_boson_in_a_fermi_sea_matches_the_table(state):
    mixture = BoseFermiMixture(
        mu=state["beta_mu_fermions"],
        mu_boson=state["beta_mu_impurity"],
        inverse_a=state["inverse_a"],
        mass_ratio=state["mass_ratio"],
    )
    solution = QUICK.solve(mixture, TMatrix())
    assert obs.density(solution, "boson") == pytest.approx(state["density_impurity"], rel=3e-3)
    assert obs.contact(solution) == pytest.approx(state["contact"], rel=3e-3)


def pairs(mu, inverse_a, masses):
    """Beth and Uhlenbeck: what scattering adds to the density of each of two species."""
    reduced = np.prod(masses) / sum(masses)
    return (
        (sum(masses) / (2 * np.pi)) ** 1.5
        * np.exp(mu)
        * erfcx(-inverse_a / (2 * reduced) ** 0.5)
        / 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("inverse_a", [-1.0, 0.0, 0.7])
@pytest.mark.parametrize(
    ("make", "masses", "partners"),
    [
        (lambda **x: BoseFermiMixture(mu_boson=x["mu"], mass_ratio=2.0, **x), (0.5, 1.0), 1),
        # Each pair of identical bosons counts once, and holds two of them.
        (BoseGas, (0.5, 0.5), 2),
        (ThreeComponents, (0.5, 0.5), 2),
    ],
    ids=["mixture", "bosons", "three"],
)
def test_a_dilute_gas_has_its_second_virial_coefficient(make, masses, partners, inverse_a):
    solution = Solver(spectra=False).solve(make(mu=-6.5, inverse_a=inverse_a), TMatrix())
    for spin in obs.gas.spins(solution.model):
        added = obs.density(solution, spin) * (1 - 1 / obs.density_ratio(solution, spin))
        # The third order is smaller by about ten fugacities.
        assert added == pytest.approx(partners * pairs(-13, inverse_a, masses), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("spin", "name"), [("fermion", "mu"), ("boson", "mu_boson")])
def test_the_pressure_rises_with_each_mu_by_its_density(degenerate, spin, name):
    solver, step = Solver(spectra=False, borrow=False), 0.04
    states = (
        attrs.evolve(DEGENERATE, **{name: getattr(DEGENERATE, name) + x}) for x in (step, -step)
    )
    above, below = (obs.pressure(solver.solve(state, TMatrix(), degenerate)) for state in states)
    assert (above - below) / (2 * step) == pytest.approx(obs.density(degenerate, spin), rel=2e-3)


@pytest.mark.slow
def test_the_degenerate_mixture_is_verified(degenerate):
    result = verify(degenerate, samples=2**13)
    assert result.passed
    assert {row.field for row in result.comparisons} == {"fermion", "boson", "molecule"}


@pytest.mark.slow
@pytest.mark.parametrize("spin", ["fermion", "boson"])
def test_each_species_has_its_observables(degenerate, spin):
    # Independent routes: the tails of n(k) and of the rf spectrum, and the sum rules.
    for route in ("momentum", "rf"):
        assert obs.contact(degenerate, route, spin) == pytest.approx(
            obs.contact(degenerate), rel=3e-3
        )
    assert obs.energy(degenerate, "sum-rule") == pytest.approx(obs.energy(degenerate), rel=2e-3)
    omega = 0.5 * np.sinh(np.linspace(-3, 17, 1500))
    weight = np.trapezoid(obs.rf_spectrum(degenerate, omega[omega > -3], spin), omega[omega > -3])
    assert weight == pytest.approx(obs.density(degenerate, spin), rel=2e-3)
    assert 0 < obs.quasiparticle(degenerate, spin=spin).effective_mass < 2
    assert np.sign(obs.density_of_states(degenerate, -0.7, spin)) == (
        1 if spin == "fermion" else -1
    )
    for view in ("spectral", "photoemission"):
        assert np.isfinite(
            obs.plot(degenerate, view, field=spin, points=20).images[0].get_array()
        ).all()


@pytest.mark.parametrize("inverse_a", [-1.0, pytest.param(1.5, marks=pytest.mark.slow)])
def test_the_molecules_of_a_dilute_mixture_have_the_vacuum_injection_spectrum(inverse_a):
    mixture = BoseFermiMixture(mu=-7.5, mu_boson=-7.5, inverse_a=inverse_a)
    solution, omega = Solver(accuracy="draft").solve(mixture, TMatrix()), np.array([1.0, 5.0, 40.0])
    # Closed form: Im of 8 pi / (-1/a - i sqrt(omega / 2)) over pi, for any total momentum.
    exact = 8 * np.sqrt(omega / 2) / (inverse_a**2 + omega / 2)
    assert obs.injection_spectrum(solution, omega, "molecule") == pytest.approx(exact, rel=1e-2)
    if inverse_a > 0:
        # The bound state lies at -2 / a^2 with the weight 32 pi / a, under a Gaussian here.
        probe = {"broadening": 0.2, "lineshape": "gaussian"}
        peak = obs.injection_spectrum(solution, -2 * inverse_a**2, "molecule", **probe)
        height = 2 * np.sqrt(np.log(2) / np.pi) / 0.2
        assert peak == pytest.approx(32 * np.pi * inverse_a * height, rel=3e-2)


@pytest.mark.slow
def test_condensation_is_reported_like_the_thouless_point():
    gaps = [
        obs.thouless_gap(QUICK.solve(BoseFermiMixture(mu=1.0, mu_boson=mu), TMatrix()))
        for mu in (-2.5, -1.8)
    ]
    assert 0 < gaps[1] < gaps[0]
    result = specdse(
        "solve", "--model=bose-fermi", "--beta-mu=1", "--set", "mu_boson=-1", "--accuracy=draft"
    )
    assert result.status == 3
    assert "the bosons condense" in result.err
    # Closed form: ideal bosons condense at n lambda^3 = 2.612.
    weak = attrs.evolve(DEGENERATE, inverse_a=-300.0, mass_ratio=1.0)
    critical = 2.612 / (4 * np.pi) ** 1.5
    assert QUICK.solve(AtDensities(weak, {"boson": 0.9 * critical}), TMatrix()).converged
    with pytest.raises(NotNormalError, match="the bosons condense"):
        QUICK.solve(AtDensities(weak, {"boson": 1.1 * critical}), TMatrix())


@pytest.mark.slow
def test_vegas_alone_solves_the_mixture(degenerate):
    sampled = Solver(accuracy="draft", integrator="vegas").solve(DEGENERATE, TMatrix())
    for quantity in (
        lambda s: obs.density(s, "boson"),
        lambda s: obs.density(s, "fermion"),
        obs.contact,
    ):
        found = quantity(sampled)
        assert abs(found - quantity(degenerate)) < 3 * found.error < 0.09 * found


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [DEGENERATE, BoseGas(mu=-1.0, inverse_a=-3.0), ThreeComponents(mu=-1.0)],
    ids=lambda m: m.label,
)
@pytest.mark.parametrize("truncation", [TMatrix, OneShot])
def test_the_checks_for_plugins_pass(model, truncation):
    report = check_truncation(truncation(), model)
    assert all(f"sum rule of {spin}" in report for spin in obs.gas.spins(model))


@pytest.mark.slow
def test_a_bose_gas_has_one_contact_by_all_routes_and_its_pressure():
    solver = Solver(spectra=False, borrow=False)
    low, solution, high = (
        solver.solve(BoseGas(mu=mu, inverse_a=-3.0), TMatrix()) for mu in (-1.04, -1, -0.96)
    )
    assert obs.contact(solution, "momentum") == pytest.approx(obs.contact(solution), rel=3e-3)
    slope = (obs.pressure(high) - obs.pressure(low)) / 0.08
    assert slope == pytest.approx(obs.density(solution), rel=2e-3)


def test_given_densities_lead_back_to_their_chemical_potentials(tmp_path):
    state = next(s for s in MATSUBARA if s["mass_ratio"] == 4 and s["scheme"] == "self-consistent")
    template = FermiGas(mu=-2.0, inverse_a=state["inverse_a"], mass_ratio=4)
    target = AtDensities(template, {spin: state[f"density_{spin}"] for spin in ("up", "down")})
    solution = QUICK.solve(target, TMatrix())
    for spin in ("up", "down"):
        assert solution.model.field(spin).mu == pytest.approx(state[f"beta_mu_{spin}"], abs=5e-3)
    solution.save(tmp_path / "gas.h5")
    assert Solution.load(tmp_path / "gas.h5").target == target


def test_the_command_gives_a_plugin_by_its_density(tmp_path):
    state = f"--model={ROOT}/docs/examples/three_components.py:ThreeComponents", "--t-over-tf=1.5"
    result = specdse("solve", *state, "--inverse-kfa=-1", "--accuracy=draft", "--json").json
    assert result["T_over_TF"] == pytest.approx(1.5, rel=3e-3)
    assert result["density_c"] == pytest.approx(1.5**-1.5 / (6 * np.pi**2), rel=3e-3)


def test_flat_parameters_describe_the_mixture_by_density():
    state = make_state(
        {"t_over_tf": 0.25, "polarization": 0.5, "inverse_kfa": -1}, BoseFermiMixture
    )
    # Closed form: k_F = 2 is that of the fermions.
    assert state.template.inverse_a == pytest.approx(-2)
    fermions = 8 / (6 * np.pi**2)
    assert state.densities == pytest.approx({"fermion": fermions, "boson": fermions / 3})
    state = make_state({"beta_mu": 1, "density_boson": 0.01}, BoseFermiMixture)
    assert (state.template.mu, state.densities) == (1, {"boson": 0.01})


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"density_boson": 0.1}, "needs mu, or density_fermion"),
        ({"beta_mu": 0, "t_over_tf": 1}, "mu and a density cannot both"),
        ({"beta_mu": 0, "density_bosons": 0.1}, "unknown spin 'bosons'"),
        ({"beta_mu": 0, "density_boson": -1}, "density must be positive"),
        ({"t_over_tf": 1, "inverse_kfa": 0, "inverse_a": 1}, "takes the place"),
        ({"beta_mu": 0, "mu_boson": -1, "polarization": 0.2}, "polarization needs t_over_tf"),
        ({"beta_mu": 0, "mu_boson": -1, "mass_ratio": 20}, "outside the supported range"),
    ],
)
def test_a_state_that_is_not_determined_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        make_state(parameters, BoseFermiMixture)


def test_species_that_share_their_mu_cannot_differ_in_density():
    target = AtDensities(ThreeComponents(mu=-1.0), {"a": 0.01, "b": 0.01, "c": 0.02})
    with pytest.raises(InputError, match=r"out of reach.*no parameter of ThreeComponents"):
        QUICK.solve(target, TMatrix())


def test_errors_of_integration_do_not_split_equal_species():
    target = AtDensities(ThreeComponents(mu=-1.0), dict.fromkeys("abc", 0.01))
    densities = {"a": 0.012, "b": 0.012, "c": 0.01201, "ab": 0.3, "ac": 0.301, "bc": 0.31}
    step = target.step(np.full(3, -1.0), densities, Softness("ab", 0.02, 0.03, 0.0, 0.01, 0.02))
    # Closed form: by symmetry the three steps are equal.
    assert np.ptp(step) < 1e-12 < abs(step[0])
