"""What is solved: fields, dispersions, couplings and renormalisation."""

from specdse.framework import storable

from .fermi_gas import FermiGas
from .targets import CriticalPoint, FixedDensity

__all__ = ["CriticalPoint", "FermiGas", "FixedDensity"]

storable(CriticalPoint, FermiGas, FixedDensity, prefix="specdse.models")
