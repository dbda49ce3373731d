"""What is solved: fields, dispersions, couplings and renormalisation."""

from specdse.models.fermi_gas import FermiGas
from specdse.models.targets import CriticalPoint, FixedDensity

__all__ = ["CriticalPoint", "FermiGas", "FixedDensity"]
