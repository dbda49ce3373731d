"""Refusal of graphs that a model cannot have, naming the line or vertex at fault."""

from collections.abc import Sequence

from ..core.errors import InputError
from ..core.fields import Statistics
from ..symbolic.graph import reachable
from .model import Model
from .pairing import pairings
from .rules import Drawing, Leg, anomalous_fields, legs_by_vertex, legs_of, matching_terms

# The number of spanning trees, and with it the size of a kernel, grows sixfold with each loop.
MAX_LOOPS = 4


def validate(diagram: Drawing, model: Model) -> None:
    """Raise `InputError` unless `diagram` is a connected graph of the model's vertices."""
    try:
        _check_fields(diagram, model)
        _check_anomalous(diagram, model)
        _check_topology(diagram, model)
        for vertex, legs in legs_by_vertex(diagram, model).items():
            if fault := _vertex_fault(legs, model):
                raise InputError(f"vertex {vertex} ({_describe(legs)}) {fault}")
    except InputError as error:
        raise InputError(f"diagram {diagram.name!r}: {error}") from None


def _check_fields(diagram: Drawing, model: Model) -> None:
    places = {_name_line(diagram, i): line.field for i, line in enumerate(diagram.lines)}
    if diagram.external is not None:
        places["the external line"] = diagram.external
    for place, name in places.items():
        try:
            model.field(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def _check_anomalous(diagram: Drawing, model: Model) -> None:
    for name in anomalous_fields(diagram):
        if name not in pairings(model):
            raise InputError(
                f"no condensate of {model.label} pairs {name!r}, so it is never anomalous"
            )
    for index, line in enumerate(diagram.lines):
        if line.anomalous and line.source == line.target:
            raise InputError(
                f"{_name_line(diagram, index)} closes on itself: that is the condensate"
            )


def _check_topology(diagram: Drawing, model: Model) -> None:
    ends = [(line.source, line.target) for line in diagram.lines]
    first = ends[0][0]
    joined = reachable(first, ends)
    if apart := legs_by_vertex(diagram, model).keys() - joined:
        raise InputError(
            f"the graph is disconnected: no line leads from vertex {first} to vertex {min(apart)}"
        )
    loops = len(ends) - len(joined) + 1
    if loops > MAX_LOOPS:
        closing = [i for i, (a, b) in enumerate(ends) if b in reachable(a, ends[:i])]
        raise InputError(
            f"the graph has {loops} loops and the limit is {MAX_LOOPS}: "
            f"{_name_line(diagram, closing[MAX_LOOPS])} closes one too many"
        )


def _vertex_fault(legs: Sequence[Leg], model: Model) -> str | None:
    fermions = [
        (leg.field, leg.creates)
        for leg in legs
        if model.field(leg.field).statistics is Statistics.FERMION
    ]
    if len(fermions) % 2:
        return "breaks a conservation law: it has an odd number of fermion legs"
    if len(set(fermions)) < len(fermions):
        return "vanishes by the Pauli principle: it has the same fermion leg twice"
    if matching_terms(legs, model):
        return None
    if charge := _broken_charge(legs, model):
        return f"breaks a conservation law: the model {model.label} conserves {charge}"
    state = ", ".join(f"{key} = {value}" for key, value in model.parameters.items() if value == 0)
    known = "; ".join(_describe(legs_of(term)) for term in model.vertices) or "none"
    return (
        f"is not a vertex of the model {model.label}{f' at {state}' if state else ''}, "
        f"whose vertices are: {known}"
    )


def _broken_charge(legs: Sequence[Leg], model: Model) -> str | None:
    """A sum of particle numbers that every vertex of the model conserves, and `legs` do not."""
    import sympy

    names = [field.name for field in model.fields]

    def change(of: Sequence[Leg]) -> list[int]:
        return [sum(2 * leg.creates - 1 for leg in of if leg.field == name) for name in names]

    allowed = sympy.Matrix([change(()), *(change(legs_of(term)) for term in model.vertices)])
    for charges in allowed.nullspace():
        if charges.dot(change(legs)):
            return str(charges.dot([sympy.Symbol(f"N_{name}") for name in names]))
    return None


def _name_line(diagram: Drawing, index: int) -> str:
    line = diagram.lines[index]
    return f"line {index} ({line.field}, {line.source} to {line.target})"


def _describe(legs: Sequence[Leg]) -> str:
    before, after = (
        " + ".join(sorted(leg.field for leg in legs if leg.creates == creates)) or "nothing"
        for creates in (False, True)
    )
    return f"{before} -> {after}"
