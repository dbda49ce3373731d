"""Quantities as people type them, and units in a table's header."""

import math

import pint
import pytest

from specdse.framework import InputError
from specdse.observables.user_data import quantities as q
from specdse.observables.user_data.conversion import UnitSystem
from specdse.observables.user_data.tables import DataTable

OWN = pint.UnitRegistry()
# Closed form: k_B / h = 20.836619 kHz / uK, and a_0 = 0.0529177 nm.
TYPED = [
    *((x, q.ENERGY, 10) for x in ("10 kHz", "10kHz", "10 khz", "10KHZ", "1e4Hz", "0.01 MHz")),
    *((x, q.ENERGY, 10) for x in ("2pi*10 kHz", "2\u03c0 \u00d7 10kHz", 10 * OWN.kHz)),
    ("62831.853 rad/s", q.ENERGY, 10),
    (2e4 * math.pi * OWN("rad/s"), q.ENERGY, 10),
    ("1 uK", q.ENERGY, 20.836619),
    *((f"0.35 {x}", q.TEMPERATURE, 350) for x in ("uK", "\u00b5K", "\u03bcK", "uk", "microkelvin")),
    ("350nk", q.TEMPERATURE, 350),
    *(
        (x, q.FIELD, 202.6)
        for x in ("202.6G", "202.6 g", "202.6 Gauss", "20.26 mT", 0.02026 * OWN.T)
    ),
    *((x, q.SCATTERING_LENGTH, -2000) for x in ("-2000a0", "\u22122000 a_0", "-105.83544 nm")),
    *(
        (x, q.DENSITY, 1)
        for x in ("1e12/cm^3", "1e12 cm-3", "1e12 1/cm**3", "1 \u00b5m\u207b\u00b3")
    ),
]


@pytest.mark.parametrize(("text", "kind", "value"), TYPED, ids=str)
def test_a_quantity_is_read_in_any_spelling(text, kind, value):
    assert q.magnitude(text, kind, "x") == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    "text", ["170,170,440Hz", "170 Hz, 170 Hz, 0.44 kHz", ["170Hz"] * 2 + ["440Hz"]]
)
def test_a_list_may_share_its_unit(text):
    assert q.magnitudes(text, q.FREQUENCY, "x") == pytest.approx([0.17, 0.17, 0.44])


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("16", q.ENERGY, "needs a unit"),
        (16.0, q.ENERGY, "needs a unit"),
        ("16 um", q.ENERGY, "must be an energy"),
        ("16 mhz", q.ENERGY, "unknown unit"),
        ("16000 1/s", q.ENERGY, "h nu or hbar omega"),
        (16 / OWN.ms, q.FREQUENCY, "h nu or hbar omega"),
        ("16,5 kHz", q.ENERGY, "one value"),
        ("kHz", q.ENERGY, "a number and a unit"),
        ("1e999 kHz", q.ENERGY, "a number and a unit"),
        ("9 Hz**9**9**9", q.ENERGY, "unknown unit"),
        ("350 kHz", q.TEMPERATURE, "must be a temperature"),
    ],
    ids=str,
)
def test_a_missing_wrong_or_ambiguous_unit_is_refused(text, kind, cause):
    with pytest.raises(InputError, match=cause):
        q.magnitude(text, kind, "x")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("detuning [kHz],n", "kHz"),
        ("detuning (kHz),n", "kHz"),
        ("detuning(kHz),n", "kHz"),
        ("detuning_kHz,n", "kHz"),
        ("detuning / kHz,n", "kHz"),
        ("detuning,n\nkHz,counts", "kHz"),
        ("detuning,n\n[kHz],[1]", "kHz"),
        ("# detuning [kHz],n", "kHz"),
        ("detuning (run 7),n", None),
        ("n(k),n", None),
        ("T/T_F,n", None),
    ],
)
def test_a_header_states_its_unit_in_several_ways(tmp_path, header, unit):
    (tmp_path / "a.csv").write_text(f"{header}\n1,2\n3,4\n")
    assert DataTable.read(tmp_path / "a.csv").unit(1) == unit


def test_a_unit_among_blanks_stays_with_its_name(tmp_path):
    (tmp_path / "a.txt").write_text("z [mm]  n [1/cm^2]\n1 2\n3 4\n")
    table = DataTable.read(tmp_path / "a.txt")
    assert [table.unit(1), table.unit("n")] == ["mm", "1/cm^2"]


def test_units_convert_only_as_far_as_the_state_says():
    # Closed form, for eps_F = 16 kHz and k_F = 2 / um.
    laboratory = UnitSystem({"eps_F": 16, "k_F": 2}, physical=True)
    assert laboratory.factor("Hz", "eps_F") == pytest.approx(1 / 16000)
    assert laboratory.factor("1/cm^3/kHz", "k_F^3/E_F") == pytest.approx(1e-12 * 16 / 8)
    assert UnitSystem().factor("cm\u207b\u00b2", "1/um^2") == pytest.approx(1e-8)
    for source, target, cause in (
        ("kHz", "eps_F", "laboratory units"),
        ("um", "eps_F", "cannot be converted"),
        ("arb. units", "", "not known"),
        ("1/s", "kHz", "cannot be converted"),
    ):
        with pytest.raises(InputError, match=cause):
            UnitSystem({"eps_F": 3}).factor(source, target)
