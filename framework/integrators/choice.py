"""Which integrator takes a diagram. Only here are the back ends known by name."""

from concurrent.futures import Executor

from ..core.errors import InputError
from ..theory.diagram import Diagram
from .fourier.integrator import FourierIntegrator
from .interface import Integrator, SamplingProgress
from .vegas.integrator import VegasIntegrator

NAMES = ("auto", "vegas")


def choose(
    choice: str | Integrator,
    diagram: Diagram,
    seed: int,
    executor: Executor | None,
    progress: SamplingProgress | None,
) -> Integrator:
    """The integrator `choice`, where "auto" means the Fourier integrator if it can, else vegas."""
    if isinstance(choice, Integrator):
        chosen = choice
    elif choice == "auto" and FourierIntegrator().accepts(diagram):
        chosen = FourierIntegrator()
    else:
        chosen = VegasIntegrator(seed, executor, progress)
    if not chosen.accepts(diagram):
        raise InputError(f"the {chosen.name} integrator cannot evaluate {diagram.name!r}")
    return chosen
