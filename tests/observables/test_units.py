"""Fermi units are a change of scale and nothing else."""

import numpy as np
import pytest

from mean_field import Hartree
from specdse import observables
from specdse.framework import Solution
from specdse.observables import density, in_fermi_units, rf_spectrum, summary
from support import SPECTRA, solved, solved_state

POLARISED = SPECTRA[-1]


def k_fermi(solution):
    return (3 * np.pi**2 * density(solution)) ** (1 / 3)


@pytest.mark.parametrize(("spin", "expected"), [(None, 1 / 3), ("up", 1 / 6)])
def test_the_fermi_momentum_is_one(spin, expected):
    found = density(in_fermi_units(solved_state(POLARISED), spin), spin)
    assert found == pytest.approx(expected / np.pi**2, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "power"), [("contact", 4), ("pressure", 5), ("entropy", 3), ("thouless_gap", 1)]
)
def test_a_number_scales_with_its_dimension(name, power):
    solution, observable = solved_state(SPECTRA[2]), getattr(observables, name)
    expected = observable(solution) / k_fermi(solution) ** power
    assert observable(in_fermi_units(solution)) == pytest.approx(expected, rel=1e-7)


def test_a_spectrum_scales_with_its_dimension():
    solution = solved_state(POLARISED)
    unit = k_fermi(solution)
    found = rf_spectrum(in_fermi_units(solution), np.array(POLARISED["omega_rf"]) / unit**2)
    np.testing.assert_allclose(found * unit, POLARISED["rf_up"], rtol=1e-3)


def test_the_summary_is_unchanged():
    solution = solved_state(SPECTRA[2])
    assert summary(in_fermi_units(solution)) == pytest.approx(summary(solution), rel=1e-12)


def test_a_rescaled_solution_saves_loads_and_solves_its_neighbours(tmp_path):
    solution = solved(1.0, -10.0, truncation=Hartree)
    in_fermi_units(solution).save(tmp_path / "rescaled.h5")
    found = observables.compressibility(Solution.load(tmp_path / "rescaled.h5"))
    expected = observables.compressibility(solution) * k_fermi(solution) ** 5
    assert found == pytest.approx(expected, rel=1e-3)
