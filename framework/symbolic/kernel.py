"""Matsubara kernels in closed form, by Gaudin's sum over spanning trees."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.typing import ArrayLike

from ..core.arrays import Complex, Real, real_array
from ..core.errors import InputError, IntegrationError
from ..core.fields import Statistics
from .compiled import CompiledSum, off_the_bose_pole, thermal_factor
from .graph import Graph, Routing
from .proofs import Products
from .symbols import FREQUENCY, REAL_FREQUENCY, Expression, energy, occupation


@attrs.frozen
class Term:
    """`numerator` over the product of (signs . energies - z) for `cuts`, and of `gaps`."""

    numerator: Expression
    cuts: tuple[tuple[int, ...], ...]
    gaps: tuple[tuple[int, ...], ...]

    def expression(self, z: Expression = FREQUENCY, without: tuple[int, ...] = ()) -> Expression:
        """The term at the frequency `z`, less the denominator of the cut `without`."""
        poles = [_total(signs) - z for signs in self.cuts if signs != without]
        denominators = [*poles, *map(_total, self.gaps)]
        return sympy.Mul(self.numerator, *(1 / denominator for denominator in denominators))


@attrs.frozen(slots=False)
class Cut:
    """The part `weight / (signs . energies - z)` of a kernel.

    It adds `pi * weight * delta(signs . energies - omega)` to the imaginary part. Unless it is
    `regular`, the weight has poles of its own, which are principal values.
    """

    kernel: "Kernel" = attrs.field(repr=False)
    signs: tuple[int, ...]

    @property
    def energy(self) -> Expression:
        """The frequency at which the cut lines are on shell."""
        return _total(self.signs)

    @property
    def regular(self) -> bool:
        """Whether the weight is free of denominators."""
        return all(len(term.cuts) == 1 and not term.gaps for term in self._terms)

    @property
    def expression(self) -> Expression:
        """The weight in sympy."""
        return sympy.Add(*self._residues())

    def weight(self, energies: Sequence[ArrayLike], temperature: float) -> Real:
        """The weight at one array of energies for each line."""
        if self.kernel._has_one_pole:
            return self.kernel.two_vertex_weight(energies, temperature)[0]
        return self._compiled.fast(energies, 0, temperature).real

    @property
    def _terms(self) -> list[Term]:
        return [term for term in self.kernel.terms if self.signs in term.cuts]

    def _residues(self) -> list[Expression]:
        return [term.expression(self.energy, without=self.signs) for term in self._terms]

    @cached_property
    def _compiled(self) -> CompiledSum:
        return CompiledSum(self._residues(), self.kernel.graph.statistics)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cut, (self.kernel, self.signs)


@attrs.frozen(slots=False, repr=False)
class Kernel:
    """T^loops times the sum, over loop frequencies, of the product of 1 / (lambda_i - i omega_i).

    The external Matsubara frequency appears only as z, so the kernel is its own continuation to
    any complex z. A line that closes on itself carries the convergence factor exp(i omega 0+).
    """

    graph: Graph
    terms: tuple[Term, ...]

    @cached_property
    def routing(self) -> Routing:
        """The momentum of each line. `graph.routings()` gives every other choice of loops."""
        return next(self.graph.routings())

    @cached_property
    def expression(self) -> Expression:
        """The kernel in sympy, in the symbols lambda_0, lambda_1, ... and z."""
        return sympy.Add(*(term.expression() for term in self._collected))

    @cached_property
    def cuts(self) -> tuple[Cut, ...]:
        """The poles in z, which sum to the kernel unless it does not depend on z."""
        signs = dict.fromkeys(signs for term in self.terms for signs in term.cuts)
        return tuple(Cut(self, each) for each in signs)

    @property
    def retarded(self) -> Expression:
        """The kernel at z = omega + i epsilon."""
        epsilon = sympy.Symbol("epsilon", positive=True)
        return self.expression.xreplace({FREQUENCY: REAL_FREQUENCY + sympy.I * epsilon})

    @property
    def imaginary_part(self) -> Expression:
        """Im of the kernel at omega + i0, as a sum of delta functions."""
        deltas = (
            sympy.DiracDelta(cut.energy - REAL_FREQUENCY, evaluate=False) for cut in self.cuts
        )
        weights = (cut.expression for cut in self.cuts)
        return sympy.Add(*(sympy.pi * w * d for w, d in zip(weights, deltas, strict=True)))

    def coincident(self, equal: Mapping[int, int], static: bool = False) -> Expression:
        """The limit of `expression` where each line i has the energy of the line `equal[i]`.

        With `static`, z is the bosonic Matsubara frequency zero.
        """
        if equal.keys() & equal.values():
            raise InputError("each line must be set equal to one that keeps its own energy")
        step = sympy.Dummy(real=True)
        near = {self._energy(i): self._energy(j) + 2**i * step for i, j in equal.items()}
        limit = []
        for term in self.terms:
            moved = term.expression(0 if static else FREQUENCY).xreplace(near)
            order = -moved.as_powers_dict()[step]
            # The poles in `step` cancel between the terms, and leave each one's constant part.
            constant = (moved * step**order).diff(step, order) / sympy.factorial(order)
            limit.append(constant.xreplace({step: 0}))
        return sympy.Add(*limit)

    def products(self) -> Products:
        """The numerator of a kernel whose lines all join the same two vertices, factored.

        Each (coefficient, lesser) stands for the coefficient times a factor for each line: n if
        lesser[i], and otherwise 1 - n_F or 1 + n_B. The denominator is directions . energies - z,
        and a tadpole has none. sympy proves that this equals `expression`, or it is refused.
        """
        if self.graph.directions is None:
            raise InputError("only a kernel whose lines all join the same two vertices factors")
        if self._products is None:
            raise IntegrationError(
                f"the kernel {self.expression} is not a product of thermal factors in equilibrium "
                "over the energy of its lines"
            )
        return self._products

    def __call__(self, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float) -> Complex:
        """The kernel at one array of energies for each line, to 1e-10 of its value.

        Coincident poles give the limit. A bosonic z = 0 is the static Matsubara frequency.
        """
        lines = self._checked(energies, z, temperature)
        if self._has_one_pole:
            return self.fast(lines, z, temperature)
        return self._compiled.precise(lines, z, temperature)

    def derivative(
        self, line: int, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float
    ) -> Complex:
        """The derivative by the energy of `line`, as accurate as the kernel itself."""
        lines = self._checked(energies, z, temperature)
        return _compiled_derivative(self, self._energy(line)).precise(lines, z, temperature)

    def fast(self, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float) -> Complex:
        """For sampling: unchecked, and with only absolute accuracy beyond two vertices."""
        if not self._has_one_pole:
            return self._compiled.fast(energies, z, temperature)
        weight, slope, total = self.two_vertex_weight(energies, temperature)
        gap = total - np.asarray(z, complex)
        # On the pole itself: the static limit, or else the principal value.
        on_pole = np.where(np.equal(z, 0), slope, 0)
        return np.where(gap == 0, on_pole, weight / np.where(gap == 0, 1, gap))

    def two_vertex_weight(
        self, energies: Sequence[ArrayLike], temperature: float
    ) -> tuple[Real, Real, Real]:
        """The sum of `products`, its slope where it vanishes, and the energy of the cut."""
        signs = self.graph.directions or ()
        lines = [off_the_bose_pole(line, temperature) for line in energies]
        total = np.asarray(sum(s * np.asarray(x) for s, x in zip(signs, energies, strict=True)))
        # The two products differ by a Boltzmann factor. Using that avoids their cancellation.
        larger = np.zeros(total.shape)
        for coefficient, lesser in self.products():
            factors = map(
                thermal_factor, self.graph.statistics, (x / temperature for x in lines), lesser
            )
            positive = lesser[0] == (signs[0] < 0)
            larger = np.where((total >= 0) == positive, coefficient * math.prod(factors), larger)
        if self.graph.external_statistics is Statistics.FERMION:
            return larger * (1 + np.exp(-abs(total) / temperature)), 0 * total, total
        return -larger * np.expm1(-abs(total) / temperature), larger / temperature, total

    def _checked(
        self, energies: Sequence[ArrayLike], z: ArrayLike, temperature: float
    ) -> list[Real]:
        if len(energies) != len(self.graph.ends):
            raise InputError(f"the kernel needs {len(self.graph.ends)} energies, one for each line")
        if not (0 < temperature < math.inf and np.isfinite(z).all()):
            raise InputError("a kernel needs a positive temperature and a finite frequency")
        return [real_array(line, "line energies") for line in energies]

    def _energy(self, line: int) -> Expression:
        if line not in range(len(self.graph.ends)):
            raise InputError(f"the kernel has no line {line!r}")
        return energy(line)

    @property
    def _has_one_pole(self) -> bool:
        two_vertices = self.graph.directions is not None and len(self.graph.vertices) == 2
        return two_vertices and self._products is not None

    @cached_property
    def _collected(self) -> list[Term]:
        """The terms, with those of equal denominators joined."""
        groups: dict[tuple[Any, ...], list[Expression]] = {}
        for term in self.terms:
            groups.setdefault((term.cuts, term.gaps), []).append(term.numerator)
        return [Term(sympy.Add(*parts), *poles) for poles, parts in groups.items()]

    @cached_property
    def _products(self) -> Products | None:
        """The form that `products` describes, or None if the kernel does not have it."""
        graph = self.graph
        directions, signs = graph.directions or (), [s.value for s in graph.statistics]
        n = [occupation(s, energy(i)) for i, s in enumerate(graph.statistics)]
        # Holes run against the flow of frequency in one product, and along it in the other.
        holes = [tuple(d < 0 for d in directions), tuple(d > 0 for d in directions)]
        weights, numerator = [1, -graph.external_statistics.value], self.expression
        if len(graph.vertices) == 1:
            holes, weights = holes[1:], [1]
        else:
            numerator *= _total(directions) - FREQUENCY
        form = sum(
            weight
            * math.prod(x if h else 1 + s * x for x, s, h in zip(n, signs, hole, strict=True))
            for weight, hole in zip(weights, holes, strict=True)
        )
        factor = sympy.cancel(sympy.expand(numerator) / sympy.expand(form))
        if not (factor.is_number and factor.is_real):
            return None
        return tuple((float(factor * w), hole) for w, hole in zip(weights, holes, strict=True))

    @cached_property
    def _compiled(self) -> CompiledSum:
        return CompiledSum([term.expression() for term in self.terms], self.graph.statistics)

    def __repr__(self) -> str:
        return f"Kernel({self.expression})"

    def _repr_latex_(self) -> str:
        return f"${sympy.latex(self.expression)}$"

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled functions do not pickle, and are made again when needed.
        return Kernel, (self.graph, self.terms)


@cache
def derive(graph: Graph) -> Kernel:
    """The kernel of `graph`: one term for each spanning tree."""
    return Kernel(graph, tuple(_tree_term(graph, routing) for routing in graph.routings()))


@cache
def _compiled_derivative(kernel: Kernel, variable: Expression) -> CompiledSum:
    slopes = (term.expression().diff(variable) for term in kernel.terms)
    parts = [part for slope in slopes for part in sympy.Add.make_args(slope)]
    return CompiledSum(parts, kernel.graph.statistics)


def _tree_term(graph: Graph, routing: Routing) -> Term:
    """Each loop line is summed alone, and the tree's lines take the loop lines' energies."""
    factors, sign = [], 1
    cuts: list[tuple[int, ...]] = []
    gaps: list[tuple[int, ...]] = []
    for line, flow in zip(routing.loop_lines, routing.matrix.T, strict=False):
        # Line i carries exp(i omega 2^i 0+), so the last line of a loop decides its time order.
        statistics = graph.statistics[line]
        n = occupation(statistics, energy(line))
        factors.append(statistics.value * n + int(flow[np.flatnonzero(flow)[-1]] < 0))
    for line, (*loops, external) in enumerate(routing.matrix.tolist()):
        if line in routing.loop_lines:
            continue
        signs = [int(i == line) for i in range(len(graph.ends))]
        for loop_line, flow in zip(routing.loop_lines, loops, strict=True):
            signs[loop_line] = -flow
        orientation = external or next(filter(None, signs))
        sign *= orientation
        (cuts if external else gaps).append(tuple(orientation * s for s in signs))
    return Term(sympy.Mul(sign, *factors), tuple(sorted(cuts)), tuple(sorted(gaps)))


def _total(signs: Sequence[int]) -> Expression:
    return sympy.Add(*(sign * energy(i) for i, sign in enumerate(signs) if sign))
