"""Numbers, spectra and plots from a solution."""

from specdse.observables.densities import contact, density, density_ratio
from specdse.observables.isotherm import compressibility
from specdse.observables.momentum import momentum_distribution
from specdse.observables.scanning import scan
from specdse.observables.state import summary
from specdse.observables.thermodynamics import energy, entropy, pressure
from specdse.observables.third_order import vertex_correction

__all__ = [
    "compressibility",
    "contact",
    "density",
    "density_ratio",
    "energy",
    "entropy",
    "momentum_distribution",
    "pressure",
    "scan",
    "summary",
    "vertex_correction",
]
