"""Abstractions, symbolic kernels, integrators, the solver and storage."""

from specdse.framework.diagram import Diagram, Line
from specdse.framework.errors import (
    ConvergenceError,
    InputError,
    IntegrationError,
    NotNormalError,
    ResolutionError,
    SpecdseError,
)
from specdse.framework.estimate import Estimate, EstimateArray
from specdse.framework.fields import Field, Statistics, Vertex
from specdse.framework.integrator import Integrator, Plan
from specdse.framework.model import Model
from specdse.framework.propagator import BarePropagator, DressedPropagator, Propagator
from specdse.framework.solution import Iteration, Solution
from specdse.framework.spectral import ConstantRep, SpectralRep
from specdse.framework.truncation import Sweep, Truncation
from specdse.framework.vacuum import VacuumBubble

__all__ = [
    "BarePropagator",
    "ConstantRep",
    "ConvergenceError",
    "Diagram",
    "DressedPropagator",
    "Estimate",
    "EstimateArray",
    "Field",
    "InputError",
    "IntegrationError",
    "Integrator",
    "Iteration",
    "Line",
    "Model",
    "NotNormalError",
    "Plan",
    "Propagator",
    "ResolutionError",
    "Solution",
    "SpecdseError",
    "SpectralRep",
    "Statistics",
    "Sweep",
    "Truncation",
    "VacuumBubble",
    "Vertex",
]
