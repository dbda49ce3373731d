import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes

from specdse.framework import (
    ConstantRep,
    Estimate,
    EstimateArray,
    InputError,
    Integrator,
    Model,
    Propagator,
    SpectralRep,
    Statistics,
    Truncation,
)
from specdse.models import FermiGas
from support import solved

FREE = FermiGas(mu=0.5).bare("up")


@given(
    mutually_broadcastable_shapes(num_shapes=2, min_side=0, max_side=12, max_dims=3), st.booleans()
)
def test_arguments_broadcast_as_in_numpy(shapes, repeated):
    rng = np.random.default_rng(0)
    z, k = (rng.random(shape) for shape in shapes.input_shapes)
    if repeated:
        z, k = np.broadcast_arrays(z, k)
    value = FREE(z + 1j, k)
    assert np.shape(value) == shapes.result_shape
    assert value == pytest.approx(1 / (k**2 - 0.5 - z - 1j))  # closed form


def test_representations_form_a_vector_space():
    combined = 2 * FREE - (FREE + ConstantRep(1)) * 0.5 + ConstantRep(3)
    assert combined(1j, 2) == pytest.approx(1.5 / (3.5 - 1j) + 2.5)


def test_functions_of_different_states_subtract_exactly():
    one, other = (solved(0.13, x, accuracy="draft")["up"].self_energy for x in (0.0, -0.3))
    assert (one - other)(1j, 1) == pytest.approx(one(1j, 1) - other(1j, 1), rel=1e-12)


@pytest.mark.parametrize(("z", "k"), [(-1j, 0), (np.nan, 0), (0, -1), (0, np.inf), (0, 1j)])
def test_points_outside_the_domain_are_refused(z, k):
    with pytest.raises(InputError):
        FREE(z, k)


def test_a_real_frequency_is_retarded_whatever_the_sign_of_its_zero():
    bubble = FermiGas(mu=0).vacuum(["up", "down"])
    assert bubble(complex(2, -0.0), 0) == pytest.approx(1j / (8 * np.pi))  # closed form


def test_occupations_hold_at_extreme_arguments():
    x = np.array([-800, -1e-12, 1e-12, 800])
    assert Statistics.FERMION.occupation(x) == pytest.approx([1, 0.5, 0.5, 0])
    assert Statistics.BOSON.occupation(x) == pytest.approx([-1, -1e12, 1e12, 0])


@pytest.mark.parametrize("base", [Integrator, Model, Propagator, SpectralRep, Truncation])
def test_abstract_classes_are_enforced(base):
    with pytest.raises(TypeError, match="abstract"):
        base()


def test_estimates_keep_their_errors_only_where_they_still_hold():
    scalar, array = Estimate(0.560659, 1.1e-5), EstimateArray([1.0, 2.0], [0.1, 0.2])
    assert repr(scalar) == "0.560659 +- 1.1e-05"
    assert pickle.loads(pickle.dumps(scalar)).error == scalar.error
    assert pickle.loads(pickle.dumps(array))[1].error == 0.2
    assert type(2 * scalar) is float
    assert type(2 * array) is np.ndarray
