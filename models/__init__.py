"""What is solved: fields, dispersions, couplings and renormalisation."""

from specdse.models.fermi_gas import FermiGas

__all__ = ["FermiGas"]
