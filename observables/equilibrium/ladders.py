"""Recognises the self-consistent T-matrix by its diagrams, whatever class declares them."""

from specdse.framework import Solution
from specdse.framework.theory.conserving import cut_lines, same_graph
from specdse.framework.theory.recipe import weighted_diagrams
from specdse.framework.theory.species import Channel, channels


def summed_ladders(solution: Solution) -> list[Channel]:
    """The channels whose ladders are all that the truncation sums, or none if it is another."""
    model = solution.model
    dressed = [c for c in channels(model) if c.molecule.name in solution.propagators]
    cuts = [cut for channel in dressed for cut in cut_lines(channel.ladder, model)]
    terms = weighted_diagrams(solution.truncation, model) or ()
    weights = [sum(weight * d.weight for weight, d in terms if same_graph(d, cut)) for cut in cuts]
    nothing_else = all(
        any(same_graph(d, cut) for cut in cuts) for weight, d in terms if weight * d.weight
    )
    return dressed if nothing_else and all(weight == 1 for weight in weights) else []
