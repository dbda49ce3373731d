"""Abstractions, symbolic kernels, integrators, the solver and storage."""

from specdse.framework.accuracy import Accuracy
from specdse.framework.conserving import ConservingTruncation
from specdse.framework.diagram import Diagram, Line
from specdse.framework.errors import (
    AccuracyWarning,
    ConvergenceError,
    InputError,
    IntegrationError,
    NotNormalError,
    ResolutionError,
    SpecdseError,
)
from specdse.framework.estimate import Estimate, EstimateArray
from specdse.framework.fields import Field, Statistics, Vertex
from specdse.framework.fourier.integrator import FourierIntegrator
from specdse.framework.integrator import Integrator, Plan
from specdse.framework.model import Model
from specdse.framework.montecarlo.integrator import VegasIntegrator
from specdse.framework.propagator import BarePropagator, DressedPropagator, Propagator
from specdse.framework.scanning.results import Scan
from specdse.framework.solution import Iteration, Solution
from specdse.framework.solver import Solver
from specdse.framework.spectral import ConstantRep, SpectralRep
from specdse.framework.target import Softness, Target
from specdse.framework.truncation import Sweep, Truncation
from specdse.framework.vacuum import VacuumBubble
from specdse.framework.verification import Verification, verify

__all__ = [
    "Accuracy",
    "AccuracyWarning",
    "BarePropagator",
    "ConservingTruncation",
    "ConstantRep",
    "ConvergenceError",
    "Diagram",
    "DressedPropagator",
    "Estimate",
    "EstimateArray",
    "Field",
    "FourierIntegrator",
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
    "Scan",
    "Softness",
    "Solution",
    "Solver",
    "SpecdseError",
    "SpectralRep",
    "Statistics",
    "Sweep",
    "Target",
    "Truncation",
    "VacuumBubble",
    "VegasIntegrator",
    "Verification",
    "Vertex",
    "verify",
]
