"""Numbers, spectra and plots from a solution."""

from specdse.observables.densities import contact, density, density_ratio
from specdse.observables.scanning import scan
from specdse.observables.state import summary

__all__ = [
    "contact",
    "density",
    "density_ratio",
    "scan",
    "summary",
]
