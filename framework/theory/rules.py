"""Feynman rules: the couplings, the sign and the symmetry factor of a graph."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple, Protocol

from ..core.fields import Statistics, Vertex
from ..symbolic.graph import isomorphisms
from .line import Line
from .model import Model, particle_and_hole

_EXTERNAL = -1


class Drawing(Hashable, Protocol):
    """What the rules read of a `Diagram`."""

    @property
    def name(self) -> str: ...
    @property
    def lines(self) -> tuple[Line, ...]: ...
    @property
    def external(self) -> str | None: ...
    @property
    def enters(self) -> int: ...
    @property
    def leaves(self) -> int: ...


class Leg(NamedTuple):
    """One field in a vertex, with the index of the line that ends on it."""

    field: str
    creates: bool
    line: int = _EXTERNAL


@cache
def legs_by_vertex(diagram: Drawing) -> dict[int, list[Leg]]:
    """The sorted legs of each vertex of `diagram`."""
    ends = []
    for index, line in enumerate(diagram.lines):
        ends += [(line.source, Leg(line.field, True, index))]
        ends += [(line.target, Leg(line.field, False, index))]
    if diagram.external is not None:
        ends += [(diagram.enters, Leg(diagram.external, False))]
        ends += [(diagram.leaves, Leg(diagram.external, True))]
    legs: dict[int, list[Leg]] = {}
    for vertex, leg in sorted(ends):
        legs.setdefault(vertex, []).append(leg)
    return legs


def matching_terms(legs: Sequence[Leg], model: Model) -> list[Vertex]:
    """The terms of the action that have exactly the sorted `legs`."""
    terms = list(model.vertices)
    for name in {leg.field for leg in legs}:
        if names := particle_and_hole(model, name):
            source = Vertex(names[:1], (names[1], name), -1.0)
            terms += [source, source.conjugate()]
    wanted = [leg._replace(line=_EXTERNAL) for leg in legs]
    return [term for term in terms if sorted(legs_of(term)) == wanted]


def legs_of(term: Vertex) -> list[Leg]:
    """The legs of a term of the action, in the order in which it is written."""
    return [Leg(name, True) for name in term.creates] + [
        Leg(name, False) for name in term.annihilates
    ]


def prefactor(diagram: Drawing, model: Model) -> float:
    """The factor of the diagram in Sigma, in Pi, or in the grand potential per volume."""
    names = {leg.field for legs in legs_by_vertex(diagram).values() for leg in legs}
    fermions = frozenset(n for n in names if model.field(n).statistics is Statistics.FERMION)
    # Connected diagrams sum to minus the effective action, and each vertex comes from exp(-S).
    value = -_wick_factor(diagram, fermions)
    for legs in legs_by_vertex(diagram).values():
        value *= -sum(
            term.coupling * _parity([leg for leg in legs_of(term) if leg.field in fermions])
            for term in matching_terms(legs, model)
        )
    if diagram.external is not None:
        value *= model.field(diagram.external).self_energy_sign
    return value


def labelled_lines(diagram: Drawing) -> list[tuple[str, int, int]]:
    """(label, source, target) of each line, with the external legs as lines of their own."""
    lines = [(line.field, line.source, line.target) for line in diagram.lines]
    if diagram.external is not None:
        lines.append((f"external {diagram.external}", diagram.leaves, diagram.enters))
    return lines


def symmetry_factor(diagram: Drawing) -> int:
    """The number of permutations of vertices and lines that leave the graph as it is."""
    lines = labelled_lines(diagram)
    parallel = math.prod(map(math.factorial, Counter(lines).values()))
    return parallel * sum(1 for _ in isomorphisms(lines, lines))


@cache
def _wick_factor(diagram: Drawing, fermions: frozenset[str]) -> float:
    """The signed number of contractions, for vertices written with their legs sorted."""
    vertices = legs_by_vertex(diagram).values()
    # A line is <psi psi*>, and the external legs stand as in the action, psi* psi.
    places = [
        (leg.line, leg.creates != (leg.line == _EXTERNAL))
        for legs in vertices
        for leg in legs
        if leg.field in fermions
    ]
    ways = math.prod(
        math.factorial(count)
        for legs in vertices
        for count in Counter((leg.field, leg.creates) for leg in legs).values()
    )
    return _parity(places) * ways / symmetry_factor(diagram)


def _parity(items: Sequence[tuple[object, ...]]) -> int:
    """The sign of the permutation that sorts `items`."""
    return -1 if sum(first > second for first, second in combinations(items, 2)) % 2 else 1
