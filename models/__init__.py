"""What is solved: fields, dispersions, couplings and renormalisation."""

from specdse.framework import storable

from .bose_fermi import BoseFermiMixture
from .densities import AtDensities
from .fermi_gas import FermiGas
from .phases import PhaseSolver
from .superfluid import Superfluid, SuperfluidGas
from .targets import CriticalPoint, FixedDensity

__all__ = [
    "AtDensities",
    "BoseFermiMixture",
    "CriticalPoint",
    "FermiGas",
    "FixedDensity",
    "PhaseSolver",
    "Superfluid",
    "SuperfluidGas",
]

storable(
    AtDensities,
    BoseFermiMixture,
    CriticalPoint,
    FermiGas,
    FixedDensity,
    Superfluid,
    SuperfluidGas,
    prefix="specdse.models",
)
