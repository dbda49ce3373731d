"""`specdse kernel`."""

import re

import attrs
import pytest
import sympy

from command import PLUGINS, specdse
from specdse.framework import Diagram


def printed(out, start):
    lines = (line.strip() for line in out.splitlines())
    return [sympy.sympify(line.removeprefix(start)) for line in lines if line.startswith(start)]


def test_it_prints_the_papers_kernels_and_imaginary_parts():
    out = specdse("kernel", "t-matrix").out
    first, second, z, omega = sympy.symbols("lambda_0 lambda_1 z omega")
    n_F, n_B = sympy.Function("n_F"), sympy.Function("n_B")
    # The paper's appendices on the boson and the fermion self-energy.
    pair = (1 - n_F(first) - n_F(second)) / (-z + first + second)
    fermion = (-n_B(first) - n_F(second)) / (-z + first - second)
    for found, expected in zip(printed(out, "K(z) = "), [pair, fermion, fermion], strict=True):
        assert sympy.simplify(found - expected) == 0

    # Its Im Pi and Im Sigma, in which the delta function has been integrated out.
    pair = sympy.pi * (1 - n_F(omega - second) - n_F(second))
    fermion = sympy.pi * (-n_B(omega + second) - n_F(second))
    parts = printed(out, "Im K(omega + i0) = ")
    for found, expected in zip(parts, [pair, fermion, fermion], strict=True):
        (delta,) = found.atoms(sympy.DiracDelta)
        (root,) = sympy.solve(delta.args[0], first)
        assert abs(delta.args[0].diff(first)) == 1
        assert sympy.expand((found / delta).subs(first, root) - expected) == 0
    assert printed(out, "prefactor = ") == [1, 1, 1]
    assert "lambda_1: dressed down from 0 to 1, momentum k - p_0" in out


def test_latex_is_formulas_and_comments_only():
    out = specdse("kernel", "t-matrix", "--latex", "--check").out
    assert all(re.fullmatch(r"|% .*|\\\[ .* \\\]", line) for line in out.splitlines())
    assert r"n_{B}{\left(\lambda_{0} \right)}" in out
    assert r"\delta\left(\lambda_{0} + \lambda_{1} - \omega\right)" in out


@pytest.mark.parametrize(
    ("truncation", "count"),
    [("t-matrix", 3), ("one-shot", 3), ("screened", 4), ("second-order", 4)],
)
def test_check_passes_on_the_built_in_truncations(truncation, count):
    result = specdse("kernel", truncation, "--check")
    assert (result.status, result.out.count("agrees with the brute-force")) == (0, count)


def test_check_fails_on_a_wrong_kernel(monkeypatch):
    derive = Diagram.kernel

    def with_a_term_lost(diagram, model):
        kernel = derive(diagram, model)
        return attrs.evolve(kernel, terms=kernel.terms[:1])

    monkeypatch.setattr(Diagram, "kernel", with_a_term_lost)
    result = specdse("kernel", "t-matrix", "--check")
    assert result.status == 1
    assert "the kernel of pair bubble differs" in result.err


def test_it_takes_a_users_truncation_and_model():
    model = ["--model", f"{PLUGINS}:Hubbard", "--set", "mu=0", "--set", "g=3"]
    out = specdse("kernel", f"{PLUGINS}:Hartree", *model).out
    assert printed(out, "prefactor = ") == [-3, -3]
    assert "binds two atoms" in specdse("kernel", "t-matrix", *model).refusal
    assert "t-matrix" in specdse("kernel", "t-matirx").refusal
