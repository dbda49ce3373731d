"""Matsubara kernels: against brute force, at extreme energies, and at coincident poles."""

import itertools
import pickle

import attrs
import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st

from specdse.framework import Diagram, InputError, Line, Statistics
from specdse.framework.symbolic.brute_force import external_frequency, frequency_sum
from specdse.framework.symbolic.graph import Graph
from specdse.framework.symbolic.kernel import derive
from specdse.framework.symbolic.symbols import FREQUENCY, TEMPERATURE, energy, n_F
from specdse.framework.testing import CheckError, check_kernel
from specdse.models import FermiGas
from specdse.observables.equilibrium.third_order import skeleton
from specdse.truncations import Screened, SecondOrder

SKELETON = skeleton("pair", "up", "down")
GAS = FermiGas(mu=0.0, inverse_a=-1.0)
BUBBLE, SIGMA, _, PARTICLE_HOLE = (d.kernel(GAS) for d in Screened().diagrams(GAS))
HARTREE, SUNSET = (d.kernel(GAS) for d in SecondOrder().diagrams(GAS)[:2])
# The pair bubble with a self-energy on its up line: lines 0 and 1 carry the same frequency.
INSERTION = Diagram(
    "insertion",
    [
        Line("up", 0, 2),
        Line("up", 3, 1),
        Line("down", 0, 1),
        Line("pair", 2, 3),
        Line("down", 3, 2),
    ],
    "pair",
).kernel(GAS)


@st.composite
def graphs(draw):
    """Connected graphs of one to three loops, with tadpoles, bridges and any external line."""
    count = draw(st.integers(1, 5))
    vertex = st.integers(0, count - 1)
    tree = [(draw(st.integers(0, v - 1)), v) for v in range(1, count)]
    closing = draw(st.lists(st.tuples(vertex, vertex), min_size=1, max_size=3))
    ends = [
        pair[:: draw(st.sampled_from([1, -1]))] for pair in draw(st.permutations(tree + closing))
    ]
    external = draw(st.none() | st.tuples(vertex, vertex))
    shape = Graph(tuple(ends), (Statistics.BOSON,) * len(ends), external)
    # Fermion number flows round loops as frequency does.
    odd = draw(st.lists(st.booleans(), min_size=len(closing) + 1, max_size=len(closing) + 1))
    flow = next(shape.routings()).matrix @ odd
    statistics = tuple(Statistics.FERMION if f % 2 else Statistics.BOSON for f in flow)
    return attrs.evolve(shape, statistics=statistics)


@settings(max_examples=60)
@given(graphs(), st.integers(0, 2**32))
def test_random_graphs_match_brute_force(graph, seed):
    assert check_kernel(derive(graph), seed=seed) < 1e-6


@given(graphs())
def test_every_routing_conserves_momentum_at_every_vertex(graph):
    incidence = np.array([[(t == v) - (s == v) for s, t in graph.ends] for v in graph.vertices])
    enters, leaves = graph.external or (0, 0)
    expected = [[0] * graph.loops + [(v == leaves) - (v == enters)] for v in graph.vertices]
    routings = list(graph.routings())
    # Kirchhoff's theorem counts the spanning trees.
    assert len(routings) == round(np.linalg.det((incidence @ incidence.T)[1:, 1:]))
    for routing in routings:
        assert (incidence @ routing.matrix).tolist() == expected
        assert (routing.matrix[list(routing.loop_lines)] == np.eye(graph.loops + 1)[:-1]).all()


def test_a_four_loop_vacuum_graph_matches_brute_force():
    assert check_kernel(SKELETON.kernel(GAS)) < 1e-6


@pytest.mark.slow
def test_a_four_loop_self_energy_of_eight_vertices_matches_brute_force():
    backbone = [(v, v + 1) for v in range(7)]
    statistics = (Statistics.FERMION,) * 7 + (Statistics.BOSON,) * 4
    graph = Graph((*backbone, (0, 3), (1, 5), (2, 6), (4, 7)), statistics, (0, 7))
    assert check_kernel(derive(graph)) < 1e-6


@pytest.mark.parametrize("kernel", [BUBBLE, SIGMA, HARTREE, SUNSET, INSERTION])
def test_a_kernel_with_any_one_sign_flipped_fails_the_check(kernel):
    for index, term in enumerate(kernel.terms):
        terms = list(kernel.terms)
        terms[index] = attrs.evolve(term, numerator=-term.numerator)
        with pytest.raises(CheckError, match="brute-force"):
            check_kernel(attrs.evolve(kernel, terms=tuple(terms)))


def test_the_backward_line_of_the_sunset_is_g_of_minus_tau():
    poles, z = np.array([0.3, -0.9, 1.4]), 3j * np.pi
    nodes, weights = np.polynomial.legendre.leggauss(40)
    tau = (nodes + 1) / 2
    forward = np.exp(-np.outer(poles, tau)) / (1 + np.exp(-poles))[:, None]
    backward = -forward[2, ::-1]  # G(-tau) = -G(beta - tau)
    expected = weights / 2 @ (np.exp(z * tau) * forward[0] * forward[1] * backward)
    assert SUNSET(poles, z, 1.0) == pytest.approx(expected, rel=1e-12)


def many_digits(expression, kernel):
    """The expression in plain exponentials, for evaluation with enough digits to be naive."""
    symbols = [energy(i) for i in range(len(kernel.graph.ends))]
    plain = expression.rewrite(sympy.exp).xreplace({TEMPERATURE: 1})
    function = sympy.lambdify([FREQUENCY, *symbols], plain, "mpmath")

    def value(poles, z):
        with mpmath.workdps(1000):
            apart = [mpmath.mpf(x) + mpmath.mpf("1e-80") * 3**i for i, x in enumerate(poles)]
            return complex(function(mpmath.mpc(z), *apart))

    return value


EXTREMES = [-1e3, -800.0, -30.0, -1e-12, 1e-12, 2e-12, 0.7, 30.0, 800.0, 1e3]


@pytest.mark.parametrize("kernel", [BUBBLE, SIGMA, PARTICLE_HOLE, HARTREE, SUNSET, INSERTION])
def test_kernels_and_derivatives_keep_relative_accuracy_at_extreme_energies(kernel):
    poles = np.random.default_rng(1).choice(EXTREMES, (len(kernel.graph.ends), 30))
    z = external_frequency(kernel.graph, 0, 1.0)
    for expression, values in (
        (kernel.expression, kernel(poles, z, 1.0)),
        (kernel.expression.diff(energy(0)), kernel.derivative(0, poles, z, 1.0)),
    ):
        exact = many_digits(expression, kernel)
        assert values == pytest.approx([exact(p, z) for p in poles.T], rel=1e-10, abs=1e-300)


@pytest.mark.parametrize("pole", [1e-12, -1e-12, 1e-200])
def test_a_vanishing_boson_spectral_function_cancels_the_bose_pole(pole):
    # lambda n_B(lambda) -> T in the paper's kernel (-n_B - n_F) / (lambda_0 - lambda_1 - z).
    assert pole * SIGMA([pole, 0.5], 2j, 3.0) == pytest.approx(-3 / (-0.5 - 2j), rel=1e-10)
    assert pole * SIGMA.cuts[0].weight([pole, 0.5], 3.0) == pytest.approx(-3, rel=1e-10)


@pytest.mark.parametrize("kernel", [BUBBLE, SIGMA, SUNSET, INSERTION])
def test_no_energy_or_frequency_on_a_threshold_gives_nan(kernel):
    poles = np.array(list(itertools.product([0.0, 1.0], repeat=len(kernel.graph.ends)))).T
    for z in (0.0, 1.0, 1j):
        assert np.isfinite(kernel(poles, z, 1.0)).all()
        assert np.isfinite(kernel.fast(poles, z, 1.0)).all()


@pytest.mark.parametrize("distance", [0, 1e-10, 1e-5, 1e-3])
@pytest.mark.parametrize("n", [0, 1])
def test_coincident_poles_give_the_brute_force_sum(distance, n):
    for kernel, others in ((PARTICLE_HOLE, []), (INSERTION, [-0.6, 0.9, 0.2])):
        poles, z = [0.4, 0.4 + distance, *others], external_frequency(kernel.graph, n, 0.7)
        expected = pytest.approx(frequency_sum(kernel.graph, poles, n, 0.7), rel=1e-6, abs=1e-8)
        assert kernel(poles, z, 0.7) == expected
        assert kernel.fast(poles, z, 0.7) == expected


def test_coincident_poles_in_closed_form():
    slope = -n_F(energy(0)) * (1 - n_F(energy(0))) / TEMPERATURE
    assert sympy.expand(PARTICLE_HOLE.coincident({1: 0}, static=True) - slope) == 0
    poles = [0.4, 0.4, -0.6, 0.9, 0.2]
    expected = pytest.approx(frequency_sum(INSERTION.graph, poles, 1, 1.0), rel=1e-6)
    limit = INSERTION.coincident({1: 0})
    assert not limit.has(energy(1))
    assert many_digits(limit, INSERTION)(poles, 2j * np.pi) == expected


@pytest.mark.parametrize("form", [sympy.expand, sympy.factor])
def test_the_sum_is_the_same_factored_or_expanded(form):
    poles = [0.4, 0.4 + 1e-10, 0.4]
    expected = frequency_sum(SUNSET.graph, poles, 0, 1.0)
    value = many_digits(form(SUNSET.expression), SUNSET)(poles, 1j * np.pi)
    assert value == pytest.approx(expected, rel=1e-6)


@given(st.lists(st.tuples(st.booleans(), st.sampled_from(Statistics)), min_size=1, max_size=5))
@example([(True, Statistics.BOSON)] * 3)
def test_two_vertex_kernels_are_two_products(lines):
    ends = tuple((0, 1) if forward else (1, 0) for forward, _ in lines)
    kernel = derive(Graph(ends, tuple(statistics for _, statistics in lines), (0, 1)))
    poles = np.array([-0.83, 0.41, 1.3, -0.57, 0.96])[: len(lines)]
    signs = np.array([statistics.value for _, statistics in lines])
    n, z = 1 / (np.exp(poles) - signs), external_frequency(kernel.graph, 0, 1.0)
    total = sum(c * np.where(lesser, n, 1 + signs * n).prod() for c, lesser in kernel.products())
    expected = frequency_sum(kernel.graph, poles, 0, 1.0)
    assert len(kernel.products()) == 2
    assert total / (poles @ kernel.graph.directions - z) == pytest.approx(expected, rel=1e-6)


def test_cuts_give_the_imaginary_part_beside_each_pole():
    assert all(cut.regular for cut in SUNSET.cuts)
    assert not any(cut.regular for cut in INSERTION.cuts)
    poles, width = [0.4, 0.75, -0.6, 0.9, 0.2], 1e-7
    for cut in INSERTION.cuts:
        peak = INSERTION(poles, np.dot(cut.signs, poles) + 1j * width, 1.0)
        # A Lorentzian of this width has the height 1 / (pi width).
        assert width * peak.imag == pytest.approx(cut.weight(poles, 1.0), rel=1e-6)


def test_the_retarded_kernel_is_the_kernel_above_the_axis():
    omega, epsilon = sympy.Symbol("omega", real=True), sympy.Symbol("epsilon", positive=True)
    denominator = energy(0) + energy(1) - omega - sympy.I * epsilon
    assert BUBBLE.retarded == (1 - n_F(energy(0)) - n_F(energy(1))) / denominator


def test_a_kernel_is_derived_once_for_each_topology():
    _, up, down, _ = Screened().diagrams(GAS)
    assert up.kernel(GAS) is down.kernel(FermiGas(mu=1.0))


def test_diagrams_and_kernels_pickle_after_use():
    poles = [0.4, 0.75, -0.6, 0.9, 0.2]
    value, weight = INSERTION(poles, 1j, 1.0), INSERTION.cuts[0].weight(poles, 1.0)
    kernel, cut, diagram = pickle.loads(pickle.dumps((INSERTION, INSERTION.cuts[0], SKELETON)))
    assert (kernel(poles, 1j, 1.0), cut.weight(poles, 1.0), diagram) == (value, weight, SKELETON)


@pytest.mark.parametrize(
    "use",
    [
        lambda: BUBBLE([1.0], 1j, 1.0),
        lambda: BUBBLE([1.0, np.nan], 1j, 1.0),
        lambda: BUBBLE([1.0, 1.0], 1j, 0.0),
        lambda: BUBBLE.derivative(2, [1.0, 1.0], 1j, 1.0),
        lambda: SUNSET.coincident({0: 1, 1: 2}),
        INSERTION.products,
    ],
)
def test_bad_arguments_are_refused(use):
    with pytest.raises(InputError):
        use()
