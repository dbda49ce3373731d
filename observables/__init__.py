"""Numbers, spectra and plots from a solution."""

from specdse.observables.contacts import contact
from specdse.observables.densities import density, density_ratio
from specdse.observables.figures.overlays import overlay
from specdse.observables.figures.views import export, plot
from specdse.observables.isotherm import compressibility
from specdse.observables.momentum import momentum_distribution
from specdse.observables.quasiparticles import quasiparticle
from specdse.observables.rf import injection_spectrum, rf_peak, rf_spectrum
from specdse.observables.scanning import scan
from specdse.observables.spectra import (
    density_of_states,
    momentum_resolved_rf,
    spectral_function,
    thouless_gap,
)
from specdse.observables.state import summary
from specdse.observables.thermodynamics import energy, entropy, pressure
from specdse.observables.third_order import vertex_correction
from specdse.observables.units import in_fermi_units

__all__ = [
    "compressibility",
    "contact",
    "density",
    "density_of_states",
    "density_ratio",
    "energy",
    "entropy",
    "export",
    "in_fermi_units",
    "injection_spectrum",
    "momentum_distribution",
    "momentum_resolved_rf",
    "overlay",
    "plot",
    "pressure",
    "quasiparticle",
    "rf_peak",
    "rf_spectrum",
    "scan",
    "spectral_function",
    "summary",
    "thouless_gap",
    "vertex_correction",
]
