"""Which integrator takes each diagram of a solve, and with which plan in each stage."""

from collections.abc import Callable, Mapping, Sequence

import attrs

from ..core.accuracy import Accuracy
from ..core.errors import InputError
from ..core.spectral import SpectralRep
from ..integrators.interface import Integrator, Plan
from ..theory.diagram import Diagram
from ..theory.line import Line
from ..theory.model import Model
from ..theory.truncation import Sweep


@attrs.frozen
class Plans:
    """One stage: the plan for each diagram, and the values of those that are held.

    The first of `all` plans gives the densities.
    """

    all: Sequence[Plan]
    for_diagram: Callable[[Diagram], Plan]
    held: Mapping[Diagram, Callable[[Sweep], SpectralRep]] = attrs.field(factory=dict)

    @property
    def expected_error(self) -> float:
        """That of the roughest plan."""
        return max(plan.expected_error for plan in self.all)


class Assignment:
    """The integrators that `choose` picks for `diagrams`. `direct` are those that none holds."""

    def __init__(
        self,
        choose: Callable[[Diagram], Integrator],
        diagrams: Sequence[Diagram],
        accuracy: Accuracy,
    ) -> None:
        self._choose, self._accuracy = choose, accuracy
        every = self._integrators(diagrams)
        self.label = "+".join(integrator.name for integrator in every)
        offers = (
            integrator.hold(
                [d for d in diagrams if choose(d).name == integrator.name], diagrams, accuracy
            )
            for integrator in every
        )
        self.held = next((offer for offer in offers if offer is not None), None)
        self.direct = [d for d in diagrams if self.held is None or d not in self.held.diagrams]
        # Densities need an integrator even if every diagram is held.
        density = Diagram("density", [Line("", 0, 0)], "", leaves=0)
        self.integrators = self._integrators(self.direct or [density])
        self.stochastic = self.integrators[-1].stochastic
        self.final_stage = self.integrators[-1].first_stage(accuracy)

    def plans(self, model: Model, stage: int) -> Plans | None:
        """Each integrator's plan. One that has no finer stage keeps its last, unless all do."""
        by_name = {}
        for integrator in self.integrators:
            # Noise limits a mixed solve, so its last integrator alone decides when stages end.
            stages = [stage] if integrator is self.integrators[-1] else range(stage, -1, -1)
            offers = (integrator.plan(model, self._accuracy, s) for s in stages)
            plan = next((offer for offer in offers if offer is not None), None)
            if plan is None:
                return None
            by_name[integrator.name] = plan

        def for_diagram(diagram: Diagram) -> Plan:
            name = self._choose(diagram).name
            if name not in by_name:
                raise InputError(f"the truncation must list {diagram.name!r} in its diagrams()")
            return by_name[name]

        return Plans(list(by_name.values()), for_diagram)

    def _integrators(self, diagrams: Sequence[Diagram]) -> list[Integrator]:
        """Deterministic ones come first."""
        distinct = {integrator.name: integrator for integrator in map(self._choose, diagrams)}
        return sorted(distinct.values(), key=lambda integrator: integrator.stochastic)
