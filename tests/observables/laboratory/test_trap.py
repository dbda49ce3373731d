"""The local-density average."""

import csv
import json
import math

import numpy as np
import pint
import pytest
from scipy.optimize import brentq
from scipy.special import roots_genlaguerre

from clouds import IDEAL, WEAK, fermi, tables
from command import specdse
from specdse import observables as obs
from specdse.framework import AccuracyWarning, InputError, NotNormalError, Scan, Solver
from specdse.models import FermiGas
from specdse.observables import BoxTrap, CustomTrap, HarmonicTrap, Tables
from specdse.truncations import TMatrix
from support import DATA, MATSUBARA, solved

TRAPPED = json.loads((DATA / "trap.json").read_text())
SUPERFLUID = json.loads((DATA / "superfluid.json").read_text())
TORONTO = [(0.250635, 1.9771), (0.408058, 1.4701), (0.565481, 1.0327), (0.735497, 0.6858)]
FREE = ["--truncation", "mean-field", "--inverse-kfa", WEAK, "--workers", 1, "-q"]
LITHIUM = {"atom": "6Li", "inverse_kfa": WEAK, "atom_number": 1e5}


def ideal(potential=None, **state):
    return obs.trap(potential, tables=tables(ideal=True), **{"inverse_kfa": WEAK} | state)


@pytest.mark.slow
def test_the_ideal_gas_in_a_harmonic_trap_has_its_closed_forms():
    t, cloud, z = 0.3, ideal(t_over_tf=0.3), np.array([0, 0.5, 1.2])
    centre = brentq(lambda x: 6 * t**3 * fermi(3, x) - 1, -5, 9)
    assert abs(cloud.numbers["beta_mu_centre"] - centre) < min(
        2 * cloud.numbers["beta_mu_centre"].error, 1e-4
    )
    assert cloud.numbers["potential_energy_over_NEF"] == pytest.approx(
        1.5 * t * fermi(4, centre) / fermi(3, centre), rel=1e-4
    )
    profiles = cloud.density(0, 0, z), cloud.column_density(0, z), cloud.axial_density(z)
    for integrated, found in enumerate(profiles):
        unit = 2 * (t / (4 * math.pi)) ** 1.5 * (math.pi * t) ** (integrated / 2)
        assert found.value == pytest.approx(
            unit * fermi(1.5 + integrated / 2, centre - z**2 / t), rel=1e-4
        )


@pytest.mark.slow
def test_the_ideal_gas_in_a_box_is_the_homogeneous_one():
    numbers = ideal(BoxTrap(), t_over_tf=0.3).numbers
    assert fermi(1.5, numbers["beta_mu_centre"]) * 0.3**1.5 == pytest.approx(
        4 / (3 * math.sqrt(math.pi)), rel=1e-4
    )
    assert numbers["density_centre_over_kF3"] == pytest.approx(1 / (3 * math.pi**2))


@pytest.mark.slow
def test_a_trap_in_laboratory_units_holds_its_atoms():
    # By hand: E_F / h = (100 Hz 200 Hz 25 Hz)^(1/3) (3e5)^(1/3) = 5.31329 kHz.
    cloud = ideal(HarmonicTrap("100,200,25 Hz"), t_over_tf=0.3, **LITHIUM)
    assert cloud.numbers["fermi_energy_kHz"] == pytest.approx(5.31329, rel=1e-5)
    z = np.linspace(-2, 2, 201) * pint.UnitRegistry().mm
    assert np.trapezoid(cloud.axial_density(z).value, 1e3 * z.magnitude) == pytest.approx(
        1e5, rel=1e-5
    )
    # The Thomas-Fermi radius sqrt(2 E_F / m) / omega is 169.02 um along z, and a quarter along x.
    scaled = ideal(t_over_tf=0.3).density(0, 0, 1) * cloud.numbers["k_F_per_um"] ** 3
    assert cloud.density([0, 169.02 / 4], 0, [169.02, 0]).value == pytest.approx(scaled, rel=3e-4)


@pytest.mark.slow
def test_a_potential_of_ones_own_agrees_with_the_harmonic_trap_and_the_box():
    own = ideal(CustomTrap(lambda x, y, z: 3 + (x - 0.1) ** 2 + y**2 + z**2, 5), t_over_tf=0.3)
    harmonic = ideal(t_over_tf=0.3)
    for key in ("beta_mu_centre", "potential_energy_over_NEF"):
        assert abs(own.numbers[key] - harmonic.numbers[key]) < min(3e-4, 3 * own.numbers[key].error)
    assert own.column_density(0.1, 0.5) == pytest.approx(harmonic.column_density(0, 0.5), rel=3e-4)
    assert own.axial_density(0.5) == pytest.approx(harmonic.axial_density(0.5), rel=3e-4)
    can = CustomTrap(lambda x, y, z: np.where(x**2 + y**2 < 1, 0, np.inf), 2.2, walls=True)
    assert ideal(can, t_over_tf=0.3).numbers["beta_mu_centre"] == pytest.approx(
        ideal(BoxTrap(), t_over_tf=0.3).numbers["beta_mu_centre"]
    )
    with pytest.warns(AccuracyWarning, match="cut off"):
        ideal(CustomTrap(lambda x, y, z: x**2 + y**2 + z**2, 2), t_over_tf=0.3)
    with pytest.raises(InputError, match="fails on arrays"):
        ideal(CustomTrap(lambda x, y, z: math.hypot(x, y), 2), t_over_tf=0.3)


@pytest.mark.slow
def test_the_imbalanced_ideal_gas_has_its_closed_form():
    cloud = obs.trap(t_over_tf=0.4, inverse_kfa=WEAK, polarization=-0.5, tables=Tables(**IDEAL))
    mean, half = cloud.numbers["beta_mu_centre"], cloud.numbers["beta_imbalance"]
    assert 6 * 0.4**3 * fermi(3, [mean + half, mean - half]) == pytest.approx([0.5, 1.5], rel=3e-4)
    assert cloud.density(0, 0, 0, "up") < cloud.density(0, 0, 0, "down")


@pytest.mark.slow
def test_the_command_saves_clouds_that_plot_and_export_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one = specdse("trap", "--t-over-tf", 0.3, "--json", "-o", "one.h5", *FREE).json
    assert one["errors"].keys() >= TRAPPED[0].keys()
    assert (
        specdse("export", "one.h5", "axial").status
        == specdse("plot", "one.h5", "column").status
        == 0
    )
    with open("one-axial.csv") as file:
        rows = list(csv.DictReader(file))
    found = [float(row["axial [k_F^3 R_F^2]"]) for row in rows]
    assert found == pytest.approx(ideal(t_over_tf=0.3).axial_density(one["axial_z"]).value)
    assert "exists" in specdse("trap", "--t-over-tf", 0.3, "-o", "one.h5", *FREE).refusal
    (tmp_path / "mine.py").write_text("def bowl(x, y, z):\n    return x * x + y * y + z * z\n")
    own = specdse(
        "trap", "--t-over-tf", 0.3, "--potential", "mine.py:bowl", "--size", 5, "--json", *FREE
    )
    assert own.json["beta_mu_centre"] == pytest.approx(one["beta_mu_centre"], abs=3e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--t-over-tf 0.01", "centre is outside the supported range"),
        ("--inverse-kfa 0", "needs t_over_tf"),
        ("--t-over-tf 0.3 --frequencies 100Hz", "needs an atom"),
        ("--t-over-tf 0.3 --atom-number 1e5", "needs an atom"),
        ("--t-over-tf 0.3 --atom 6Li --inverse-kfa 0 --atom-number 1e5", "needs its frequencies"),
        ("--t-over-tf 0.3 --atom 6Li --inverse-kfa 0 --atom-number 1e5 --frequencies 9/s", "h nu"),
        (
            "--t-over-tf 1 --atom 6Li --inverse-kfa 0 --atom-number 9 --temperature 1nK --size 9um",
            "over-determined",
        ),
        ("--t-over-tf 0.3 --potential box --frequencies 1", "over-determined"),
        ("--t-over-tf 0.3 --omega 0:2 --json", "needs a broadening"),
        ("--t-over-tf 0.3 --polarization 0.2 --table a.h5", "must be a folder"),
    ],
)
def test_bad_input_is_refused_before_any_solve(words, cause):
    assert cause in specdse("trap", *words.split()).refusal


@pytest.mark.slow
def test_the_unitary_gas_meets_the_reference_the_virial_theorem_and_the_toronto_curve():
    for state in TRAPPED:
        given = {"t_over_tf": state["T_over_TF"], "inverse_kfa": state["inverse_kFa"]}
        numbers = obs.trap(tables=tables(), **given).numbers
        for key, exact in state.items():
            assert abs(numbers[key] - exact) < min(1e-3, 3 * numbers[key].error + 1e-4)
    table = tables().equation_of_state(2)
    for state in MATSUBARA:
        if (state["scheme"], state["inverse_a"], state["mass_ratio"]) == (
            "self-consistent",
            0,
            1,
        ) and state["beta_mu_up"] == state["beta_mu_down"] <= 2:
            assert table.density(state["beta_mu_up"], "up") == pytest.approx(
                state["density_up"], rel=1e-4
            )
            assert table.contact(state["beta_mu_up"]) == pytest.approx(state["contact"], rel=1e-4)

    # The energy by an independent route: the Luttinger-Ward functional of single solves, on a
    # Gauss-Laguerre rule in V. By the virial theorem it equals the potential energy.
    numbers = obs.trap(t_over_tf=0.885, tables=tables()).numbers
    (levels, weights) = roots_genlaguerre(3, 0.5)
    solutions = [solved(numbers["beta_mu_centre"] - level, spectra=False) for level in levels]
    energy, atoms = (
        weights * np.exp(levels) @ list(map(f, solutions)) for f in (obs.energy, obs.density)
    )
    assert 0.885 * energy / atoms == pytest.approx(numbers["potential_energy_over_NEF"], rel=1e-3)
    assert numbers["energy_over_NEF"] == pytest.approx(2 * 0.885 * energy / atoms, rel=1e-3)

    # Working data of K. G. S. Xie et al., arXiv:2506.13707: their theory curve.
    for t_over_tf, contact in TORONTO:
        found = obs.trap(t_over_tf=t_over_tf, tables=tables()).numbers["contact_over_NkF"]
        assert found == pytest.approx(contact, rel=0.03)


@pytest.mark.slow
def test_a_table_is_moved_to_a_nearby_coupling_by_the_adiabatic_relation():
    # An independent route: the table that is solved there.
    state = {"t_over_tf": 0.5, "inverse_kfa": 0.6}
    centre = obs.trap(tables=tables("draft"), **state).table
    beside = tables("draft").equation_of_state(-1, inverse_a=centre.inverse_a + 0.05)
    moved = centre.nearby(beside.inverse_a).density(-1)
    assert moved - centre.density(-1) == pytest.approx(
        beside.density(-1) - centre.density(-1), rel=0.05
    )


@pytest.mark.slow
def test_a_cold_cloud_goes_on_into_the_superfluid():
    cloud = obs.trap(t_over_tf=0.15, tables=tables("draft"))
    table = cloud.table
    state = next(
        s for s in SUPERFLUID if s["T_over_TF"] == pytest.approx(0.1) and not s["inverse_a"]
    )
    assert table.transition == pytest.approx(2.658089, abs=0.01)  # from the imaginary-time solver
    assert table.density(state["beta_mu"], "up") == pytest.approx(
        state["density_per_spin"], rel=3e-3
    )
    assert table.contact(state["beta_mu"]) == pytest.approx(state["contact"], rel=3e-3)
    below, above = table.density(table.transition + np.array([-1e-6, 1e-6]))
    assert table.beta_mu((below + above) / 2) == pytest.approx(table.transition, abs=1e-4)
    assert 0 < cloud.numbers["share_in_superfluid"] < 1
    with pytest.raises(NotNormalError, match="--phase auto"):
        obs.trap(t_over_tf=0.15, tables=Tables(accuracy="draft", phase="normal"))
    with pytest.raises(InputError, match="within its jump"):
        obs.trap(BoxTrap(), t_over_tf=0.145, tables=tables("draft"))
    result = obs.trap_scan(t_over_tf=[0.3, 0.15], tables=Tables(accuracy="draft", phase="normal"))
    assert list(result.status) == ["converged", "not normal"]
    with pytest.raises(InputError, match="centre, lies outside the supported range"):
        obs.trap(t_over_tf=0.041, tables=tables("draft"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::specdse.framework.AccuracyWarning")
def test_the_rf_spectrum_of_a_trap_is_the_average_of_single_solves(tmp_path):
    t = 0.885
    omega = np.array([-0.6, 0, 0.5, 3, 30])
    probe = {"duration": 15, "lineshape": "blackman"}
    cloud = obs.trap(t_over_tf=t, rf=True, tables=tables("draft"))
    found = cloud.rf_spectrum(omega, **probe)
    # An independent route: the midpoint rule in the radius, on solves of their own.
    radii, total, atoms = (np.arange(4) + 0.5) * 0.72, 0, 0
    for radius in radii:
        there = Solver(accuracy="draft").solve(
            FermiGas(mu=cloud.numbers["beta_mu_centre"] - radius**2), TMatrix()
        )
        total += (
            radius**2 * obs.rf_spectrum(there, omega / t, duration=15 * t, lineshape="blackman") / t
        )
        atoms += radius**2 * obs.density(there, "up")
    assert found.value == pytest.approx(total / atoms, rel=0.02)
    assert found.error.max() < 0.02 * found.max()
    obs.trap_scan(
        tmp_path / "a.h5", t_over_tf=t, tables=tables("draft"), rf=probe | {"omega": (0, 3)}
    )
    assert Scan.load(tmp_path / "a.h5")["rf"].value[0, [0, -1]] == pytest.approx(
        found.value[[1, 3]]
    )
