import numpy as np
import pytest

from specdse.framework import InputError
from specdse.observables import density
from specdse.truncations import SecondOrder, TMatrix
from support import solved


@pytest.mark.slow
def test_it_differs_from_the_t_matrix_at_third_order():
    z, k = 1j * np.pi, 1.0
    differences = []
    for inverse_a in (-10.0, -20.0, -40.0):
        second, ladder = (
            solved(0.0, inverse_a, truncation=kind, spectra=False)
            for kind in (SecondOrder, TMatrix)
        )
        sigma = second["up"].self_energy(z, k) - ladder["up"].self_energy(z, k)
        differences.append(abs(sigma))
        assert density(second) == pytest.approx(
            density(ladder), rel=10 / abs(inverse_a) ** 3 + 1e-5
        )
    # Perturbation theory: halving a divides a third-order term by eight.
    assert np.log2(np.divide(differences[:-1], differences[1:])) == pytest.approx(3, abs=0.2)


def test_the_hartree_shift_follows_the_sign_of_a():
    for inverse_a in (-500.0, 500.0):
        solution = solved(0.0, inverse_a, truncation=SecondOrder, accuracy="draft")
        # Closed form: 8 pi a n, up to the second order.
        hartree = 8 * np.pi / inverse_a * density(solution, "down")
        assert solution["up"].self_energy(0, 1).real == pytest.approx(hartree, rel=1e-2)


def test_it_is_refused_at_unitarity():
    with pytest.raises(InputError, match="SecondOrder"):
        solved(0.0, 0.0, truncation=SecondOrder)
