"""What the solver asks of an integration method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from ..core.accuracy import Accuracy, accuracy_level
from ..core.errors import InputError
from ..core.propagator import Propagator
from ..core.spectral import SpectralRep
from ..theory.diagram import Diagram
from ..theory.model import Model

SamplingProgress = Callable[[str, int, int], None]
"""Called with the name of a diagram, the work done on it, and its total."""


class Integrated(NamedTuple):
    """What `Plan.integrate` made of a diagram, and the lines that it was given."""

    value: SpectralRep
    lines: Sequence[Propagator]


class Sharpening(ABC):
    """Adds the structure that only the real axis shows, once a stage has converged without it."""

    expected_error: float = 0.0
    """Roughly the relative error that is left on the real axis."""
    complete: bool = True
    """False once a diagram has had to stay as it was."""

    @abstractmethod
    def __call__(
        self, diagram: Diagram, model: Model, lines: Sequence[Propagator], early: Integrated
    ) -> SpectralRep:
        """The diagram on `lines`, given its `early` value from the converged stage."""


class Plan(ABC):
    """An integrator's grids and sample counts for one stage of one solve.

    The chemical potentials may drift a little between calls, so each call is given its model.
    """

    expected_error: float = 0.0
    """Roughly the relative error of this stage. Iterating far below it is wasted."""
    expensive: bool = False
    """Whether the stage is too slow to run for the sake of the real axis alone."""

    @abstractmethod
    def integrate(self, diagram: Diagram, model: Model, lines: Sequence[Propagator]) -> SpectralRep:
        """The renormalised diagram, prefactor included; `lines[i]` runs on `diagram.lines[i]`."""

    @abstractmethod
    def density(self, propagator: Propagator) -> float:
        """The integral of rho n over all frequencies and momenta."""

    def sharpening(self, loud: bool = False) -> Sharpening | None:
        """What completes this stage on the real axis, if anything is left to do.

        A `loud` one warns where it falls short, since no solution will state that for it.
        """
        return None


class Integrator(ABC):
    """Turns a diagram, its kernel and its propagators into a `SpectralRep`.

    The solver converges the equations in stages of growing resolution, and takes the error
    from the difference between the last two, and from the noise of a `stochastic` integrator.
    """

    name: ClassVar[str]
    stochastic: ClassVar[bool] = False

    @abstractmethod
    def accepts(self, diagram: Diagram) -> bool:
        """Whether this integrator can evaluate `diagram`."""

    @abstractmethod
    def plan(self, model: Model, accuracy: Accuracy, stage: int) -> Plan | None:
        """The plan for stage 0, 1, ..., or None if no finer one is affordable."""

    def first_stage(self, accuracy: Accuracy) -> int:
        """The first stage that is expected to meet `accuracy`."""
        return 1

    def integrate(
        self,
        diagram: Diagram,
        model: Model,
        dressed: Mapping[str, Propagator] | None = None,
        accuracy: str = "standard",
    ) -> SpectralRep:
        """One diagram outside a solve. Fields that `dressed` lacks are bare."""
        diagram.validate(model)
        level = accuracy_level(accuracy)
        plan = self.plan(model, level, self.first_stage(level)) if self.accepts(diagram) else None
        if plan is None:
            raise InputError(f"the {self.name} integrator cannot evaluate {diagram.name!r}")
        lines, sharpen = line_propagators(diagram, model, dressed or {}), plan.sharpening(loud=True)
        early = plan.integrate(diagram, model, lines)
        return (
            early if sharpen is None else sharpen(diagram, model, lines, Integrated(early, lines))
        )


def line_propagators(
    diagram: Diagram, model: Model, dressed: Mapping[str, Propagator]
) -> list[Propagator]:
    """The propagator that runs on each line of `diagram`."""
    return [
        dressed[line.field] if line.dressed and line.field in dressed else model.bare(line.field)
        for line in diagram.lines
    ]
