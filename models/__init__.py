"""What is solved: fields, dispersions, couplings and renormalisation."""

from specdse.framework import storable

from .bose_fermi import BoseFermiMixture
from .densities import AtDensities
from .fermi_gas import FermiGas
from .targets import CriticalPoint, FixedDensity

__all__ = ["AtDensities", "BoseFermiMixture", "CriticalPoint", "FermiGas", "FixedDensity"]

storable(
    AtDensities, BoseFermiMixture, CriticalPoint, FermiGas, FixedDensity, prefix="specdse.models"
)
