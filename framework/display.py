"""A solution in words, for a terminal and for a notebook."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from specdse.framework.solution import Solution


def as_text(solution: Solution) -> str:
    """A heading and aligned rows."""
    rows = _rows(solution)
    width = max(len(name) for name, _ in rows)
    return "\n".join([_heading(solution), *(f"  {name:{width}}  {text}" for name, text in rows)])


def as_html(solution: Solution) -> str:
    """The same as a table."""
    left = 'style="text-align: left"'
    cells = "".join(
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
        for name, text in _rows(solution)
    )
    return f"<p><b>{html.escape(_heading(solution))}</b></p><table>{cells}</table>"


def _heading(solution: Solution) -> str:
    verdict = "converged in" if solution.converged else "NOT CONVERGED after"
    return f"Solution: {verdict} {solution.iterations} iterations"


def _rows(solution: Solution) -> list[tuple[str, str]]:
    parameters = ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value!r}"
        for name, value in solution.model.parameters.items()
        if value is not None
    )
    rows = [
        ("model", f"{solution.model.label}({parameters})"),
        ("truncation", solution.truncation.label),
        ("accuracy", f"{solution.accuracy} (integrator {solution.integrator})"),
        ("fields", ", ".join(solution.propagators)),
    ]
    if solution.history:
        last = solution.history[-1]
        rows.append(("residual", f"{last.residual:.2g} (tolerance {last.tolerance:.2g})"))
    if solution.converged:
        rows += [(f"density {name}", _density(solution, name)) for name in solution.densities]
    return rows


def _density(solution: Solution, field: str) -> str:
    return repr(solution.estimate(lambda replica: replica.densities[field]))
