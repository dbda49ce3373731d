"""Errors follow their values, and numpy's numbers are numbers."""

import copy
import operator

import numpy as np
import pytest

from specdse.framework import (
    EstimateArray,
    Field,
    InputError,
    Line,
    Solver,
    Statistics,
    VegasIntegrator,
    Vertex,
)
from specdse.framework.parallel.executors import worker_count
from specdse.models import FermiGas, FixedDensity
from specdse.observables.figures.request import Request


def tenths():
    """Each error is a tenth of its value."""
    return EstimateArray(np.array([3.0, 1.0]), [0.3, 0.1])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda x: x.copy()])
def test_a_copy_keeps_its_errors(duplicate):
    assert duplicate(tenths()).error.tolist() == [0.3, 0.1]


CHANGES = {
    "sort": lambda x: x.sort(),
    "fill": lambda x: x.fill(7),
    "item": lambda x: operator.setitem(x, 0, 7),
    "slice": lambda x: operator.setitem(x[:1], 0, 7),
    "out": lambda x: np.multiply(x, 10, out=x),
    "put": lambda x: np.put(x, 0, 7),
    "view": lambda x: np.asarray(x).fill(7),
    "flat": lambda x: operator.setitem(x.flat, 0, 7),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_in_place_is_refused(change):
    values = tenths()
    with pytest.raises(ValueError, match="read-only"):
        CHANGES[change](values)
    assert values.error == pytest.approx(values.value / 10)


@pytest.mark.parametrize("change", [name for name in CHANGES if name != "slice"])
def test_a_changed_copy_has_no_errors(change):
    values = tenths().copy()
    CHANGES[change](values)
    assert not hasattr(values, "error")


def test_arithmetic_in_place_and_changes_of_the_source_leave_the_errors_right():
    source = np.array([3.0, 1.0])
    values = scaled = EstimateArray(source, source / 10)
    scaled *= 10
    source[0] = values.value[1] = 7
    assert (type(scaled), scaled.tolist()) == (np.ndarray, [30, 10])
    assert values.error == pytest.approx(values.value / 10)
    assert not hasattr(np.sort(values), "error")


@pytest.mark.parametrize("whole", [np.int64, np.uint8, np.array])
def test_numpy_integers_are_whole_numbers(whole):
    assert Solver(seed=whole(3), max_iterations=whole(30)) == Solver(seed=3, max_iterations=30)
    found = (
        VegasIntegrator(whole(3)).seed,
        Line("up", whole(3), 1).source,
        worker_count(whole(3)),
        Request(points=whole(3)).points,
    )
    assert [(type(number), number) for number in found] == [(int, 3)] * 4


@pytest.mark.parametrize("real", [np.float32, np.float64, np.array])
def test_numpy_reals_become_doubles(real):
    found = (
        FermiGas(mu=real(0.5)).mu,
        FermiGas(mu=0, mu_down=real(0.5)).mu_down,
        FixedDensity(t_over_tf=real(0.5)).t_over_tf,
        Field("x", Statistics.BOSON, real(0.5), 0).mass,
        Vertex(["x"], ["x"], real(0.5)).coupling,
    )
    assert [(type(number), number) for number in found] == [(float, 0.5)] * 5


def test_arrays_of_objects_are_numbers_and_other_things_are_named():
    free = FermiGas(mu=0).bare("up")
    z, k = np.array([1j, 2], object), np.array([0, 1.0], object)
    assert free(z, k) == pytest.approx([1j, -1])  # closed form: 1 / (k^2 - z)
    for bad in (["a"], [None], [[1], [1, 2]]):
        with pytest.raises(InputError, match="momenta must be numbers"):
            free(1j, bad)
    for bad in (np.True_, np.array([0.5]), np.array(1j)):
        with pytest.raises(InputError, match="mu must be a finite number"):
            FermiGas(mu=bad)
