"""Feynman rules and the refusal of bad graphs."""

import itertools
import math
import subprocess
import sys

import attrs
import numpy as np
import pytest

from specdse.framework import Diagram, Field, InputError, Line, Model, Statistics, Vertex
from specdse.models import FermiGas
from specdse.truncations import Screened, SecondOrder, TMatrix

GAS = FermiGas(mu=0.0, inverse_a=-1.0)
G = -8 * math.pi  # g = 8 pi a


@attrs.frozen
class Toy(Model):
    """Single modes of energy -mu, with any vertices."""

    fields: tuple = ()
    vertices: tuple = ()
    temperature: float = 0.8

    def vacuum(self, names):
        return None


def mode(name, statistics, energy):
    return Field(name, statistics, 1.0, -energy)


def value(diagram, model, z=0):
    energies = [-model.field(line.field).mu for line in diagram.lines]
    return diagram.prefactor(model) * diagram.kernel(model)(energies, z, model.temperature)


def test_the_t_matrix_diagrams_have_the_papers_prefactor():
    assert [diagram.prefactor(GAS) for diagram in TMatrix().diagrams(GAS)] == [1, 1, 1]


def test_hartree_is_g_times_the_occupation():
    hartree = SecondOrder().diagrams(GAS)[0]
    assert value(hartree, GAS) == pytest.approx(G / 2)  # n_F(0) = 1/2


def test_the_static_particle_hole_bubble_is_minus_the_slope_of_the_fermi_function():
    assert value(Screened().diagrams(GAS)[-1], GAS) == pytest.approx(1 / 4)


def test_writing_a_vertex_in_another_order_changes_its_sign():
    hartree = SecondOrder().diagrams(GAS)[0]
    swapped = Toy(GAS.fields, [Vertex(("up", "down"), ("up", "down"), G)])
    assert hartree.prefactor(swapped) == -hartree.prefactor(GAS)


def second_order_grand_potential(free, interaction, temperature):
    """The coefficients of g and g^2 in -T ln Tr exp(-(free + g interaction) / T)."""
    couplings = np.linspace(-2e-3, 2e-3, 7)
    levels = [np.linalg.eigvalsh(free + g * interaction) for g in couplings]
    potentials = [-temperature * np.log(np.exp(-e / temperature).sum()) for e in levels]
    return np.polynomial.polynomial.polyfit(couplings, potentials, 6)[1:3]


def test_symmetry_factors_of_identical_bosons_match_exact_diagonalisation():
    model = Toy([mode("b", Statistics.BOSON, 1.3)], [Vertex(("b", "b"), ("b", "b"), 1.0)])
    n = np.arange(20.0)
    first, second = second_order_grand_potential(np.diag(1.3 * n), np.diag(n * (n - 1)), 0.8)
    there, back = Line("b", 0, 1), Line("b", 1, 0)
    eight = Diagram("eight", [Line("b", 0, 0)] * 2)
    ball = Diagram("ball", [there, there, back, back])
    chain = Diagram("chain", [Line("b", 0, 0), there, back, Line("b", 1, 1)])
    assert value(eight, model) == pytest.approx(first, rel=1e-6)
    assert value(ball, model) + value(chain, model) == pytest.approx(second, rel=1e-6)


def test_fermion_signs_match_exact_diagonalisation():
    fields = [mode("up", Statistics.FERMION, 0.4), mode("down", Statistics.FERMION, -0.7)]
    bind = Vertex(("pair",), ("up", "down"), 1.0)
    model = Toy([*fields, mode("pair", Statistics.BOSON, 1.1)], [bind, bind.conjugate()])
    # Jordan-Wigner matrices.
    lower, parity, boson = np.eye(2, k=1), np.diag([1, -1]), np.diag(np.arange(1, 25) ** 0.5, 1)
    up = np.kron(np.kron(lower, np.eye(2)), np.eye(25))
    down = np.kron(np.kron(parity, lower), np.eye(25))
    pair = np.kron(np.eye(4), boson)
    free, binding = 0.4 * up.T @ up - 0.7 * down.T @ down + 1.1 * pair.T @ pair, pair.T @ up @ down
    _, second = second_order_grand_potential(free, binding + binding.T, 0.8)
    ladder = Diagram("ladder", [Line("pair", 1, 0), Line("up", 0, 1), Line("down", 0, 1)])
    assert value(ladder, model) == pytest.approx(second, rel=1e-6)


def test_the_value_does_not_depend_on_the_order_of_lines_or_the_numbers_of_vertices():
    sunset = SecondOrder().diagrams(GAS)[1]
    gas = attrs.evolve(GAS, mu_down=0.6)
    for lines in itertools.permutations(sunset.lines):
        moved = [Line(x.field, 7 - 4 * x.source, 7 - 4 * x.target) for x in lines]
        other = Diagram("sunset", moved, "up", enters=7, leaves=3)
        assert value(other, gas, 1j) == pytest.approx(value(sunset, gas, 1j))


BUBBLE = [Line("up", 0, 1), Line("down", 0, 1)]
RING = [
    Line(s, (i + d) % 4, (i + 1 - d) % 4) for i in range(4) for d, s in enumerate(["up", "down"])
]


@pytest.mark.parametrize(
    ("lines", "external", "message"),
    [
        (
            [*BUBBLE, Line("up", 2, 3)],
            "pair",
            "disconnected: no line leads from vertex 0 to vertex 2",
        ),
        ([Line("up", 0, 0)], "down", "disconnected: .* to vertex 1"),
        ([Line("up", 0, 1), Line("dwon", 0, 1)], "pair", r"line 1 \(dwon, 0 to 1\).*no field"),
        (BUBBLE, "photon", "the external line: .*no field 'photon'"),
        (BUBBLE, "up", "vertex 0 .* conservation law: .* odd number of fermion legs"),
        ([Line("up", 0, 1), Line("down", 1, 0)], "pair", "vertex 0 .* conservation law: .*N_up"),
        ([Line("up", 0, 1)] * 2, "pair", "vertex 0 .* Pauli"),
        (
            [Line("up", 0, 1), Line("up", 1, 0), Line("pair", 0, 1)],
            "pair",
            "vertex 0 .* not a vertex",
        ),
        (RING, None, r"5 loops and the limit is 4: line 7 \(down"),
    ],
)
def test_a_bad_graph_is_refused_by_line_or_vertex(lines, external, message):
    diagram = Diagram("mine", lines, external)
    for use in (diagram.validate, diagram.prefactor, diagram.kernel):
        with pytest.raises(InputError, match=f"^diagram 'mine': .*{message}") as refusal:
            use(GAS)
        assert "\n" not in str(refusal.value)


def test_the_missing_four_fermion_vertex_at_unitarity_names_the_cause():
    with pytest.raises(InputError, match=r"not a vertex of the model fermi-gas at .*inverse_a = 0"):
        SecondOrder().checked_diagrams(FermiGas(mu=1.0))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Diagram("empty", []),
        lambda: Diagram("tuples", [("up", 0, 1)]),
        lambda: Diagram("bare line", Line("up", 0, 0)),
        lambda: Line("up", "a", 1),
        lambda: Line(0, 1, 2),
    ],
)
def test_malformed_parts_are_refused(make):
    with pytest.raises(InputError):
        make()


def test_importing_the_framework_does_not_import_sympy():
    code = "import sys, specdse.framework, specdse.observables; sys.exit('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
