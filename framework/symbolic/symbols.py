"""The symbols and thermal functions in which kernels are written."""

from typing import Any, ClassVar

import sympy

from ..core.fields import Statistics

Expression = Any  # sympy ships no type information

FREQUENCY = sympy.Symbol("z")
REAL_FREQUENCY = sympy.Symbol("omega", real=True)
TEMPERATURE = sympy.Symbol("T", positive=True)


def energy(line: int) -> Expression:
    """The spectral variable of the line with this index."""
    return sympy.Symbol(f"lambda_{line}", real=True)


class Occupation(sympy.Function):  # type: ignore[misc]
    """1 / (exp(x / T) -+ 1). Its derivatives are polynomials in itself, so they cannot overflow."""

    statistics: ClassVar[Statistics]

    def fdiff(self, argindex: int = 1) -> Expression:
        return -self * (1 + self.statistics.value * self) / TEMPERATURE

    def _eval_rewrite_as_exp(self, x: Expression, **_: object) -> Expression:
        return 1 / (sympy.exp(x / TEMPERATURE) - self.statistics.value)


class n_F(Occupation):
    """The Fermi function."""

    statistics = Statistics.FERMION


class n_B(Occupation):
    """The Bose function."""

    statistics = Statistics.BOSON


def occupation(statistics: Statistics, x: Expression) -> Expression:
    """n_F(x) or n_B(x)."""
    return n_F(x) if statistics is Statistics.FERMION else n_B(x)
