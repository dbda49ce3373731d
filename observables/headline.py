"""What a solve prints and a scan records, for any model."""

from specdse.framework import Estimate, InputError, ResolutionError, Solution
from specdse.models import FermiGas
from specdse.observables.state import summary


def headline(solution: Solution) -> dict[str, Estimate]:
    """The `summary`, or each field's density for a plugin that has no such numbers."""
    try:
        return summary(solution)
    except (InputError, ResolutionError):
        if "pair" in solution.densities and isinstance(solution.model, FermiGas):
            raise
    values = solution.estimate(lambda replica: [replica.densities[n] for n in solution.densities])
    return {f"density_{name}": values[index] for index, name in enumerate(solution.densities)}
