"""The data figures of Dizer, Horak and Pawlowski, each from the states that it needs."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from specdse.framework import Estimate, EstimateArray, Model, Solution, Target
from specdse.framework.arrays import Real
from specdse.models import CriticalPoint, FermiGas, FixedDensity
from specdse.observables.contacts import contact
from specdse.observables.densities import density_ratio
from specdse.observables.figures.sheets import Column, Sheet
from specdse.observables.figures.views import sheet
from specdse.observables.rf import rf_peak, rf_spectrum
from specdse.observables.spectra import spectral_function
from specdse.observables.state import summary
from specdse.observables.units import in_fermi_units

Load = Callable[[str], Solution]

# The paper's probe, in units of eps_F, and the temperature of its maps and of its n(p).
_BROADENING, _SHIFT = 0.1, 0.09
_MAPS, _DISTRIBUTION = 0.56, 0.9
_COUPLINGS = (-0.5, 0.0, 0.5)
_CURVES = (0.16, 0.25, 0.4, _MAPS, _DISTRIBUTION, 1.3, 2.0)
_TEMPERATURES = tuple(sorted((*_CURVES, 0.18, 0.21, 0.31, 0.7, 1.6)))
_DILUTE = (-2.0, -3.0)  # beta mu, beyond those temperatures
_WINDOW = {"omega": (-6, 10), "k": (0, 3)}


def _name(t_over_tf: float, inverse_kfa: float = 0.0) -> str:
    return f"t-over-tf_{t_over_tf:g}_inverse-kfa_{inverse_kfa:g}"


# The slowest come first, so that parallel workers finish together.
UNITARY_STATES: dict[str, Model | Target] = {
    "critical": CriticalPoint(),
    **{_name(t): FixedDensity(t_over_tf=t) for t in _TEMPERATURES},
    **{f"beta-mu_{mu:g}": FermiGas(mu=mu) for mu in _DILUTE},
}
STATES = UNITARY_STATES | {
    _name(_MAPS, x): FixedDensity(t_over_tf=_MAPS, inverse_kfa=x) for x in _COUPLINGS
}


def _against_temperature(
    load: Load, omega: Real, name: str, symbol: str, spectrum: Callable[[Solution], Real]
) -> list[Sheet]:
    columns = [
        Column.of(name, "1/eps_F", symbol, spectrum(in_fermi_units(load(_name(t))))).member(
            f"T={t:g}", f"$T/T_F = {t:g}$"
        )
        for t in _CURVES
    ]
    return [Sheet(Column.of("omega", "eps_F", r"$\omega\,/\,\varepsilon_F$", omega), columns)]


def _spectral_at_rest(load: Load) -> list[Sheet]:
    omega = np.linspace(-3, 5, 401)
    symbol = r"$\rho_\psi(\omega, 0)\,\varepsilon_F$"
    return _against_temperature(
        load, omega, "rho", symbol, lambda s: spectral_function(s, omega, 0)
    )


def _rf_spectra(load: Load) -> list[Sheet]:
    omega, per_atom = np.linspace(-1, 3, 401), 6 * math.pi**2

    def spectrum(solution: Solution) -> Real:
        found = rf_spectrum(solution, omega, broadening=_BROADENING, shift=_SHIFT)
        return EstimateArray(found * per_atom, found.error * per_atom)

    symbol = r"$I(\omega)\,\varepsilon_F\,/\,n_\uparrow$"
    return _against_temperature(load, omega, "I_per_atom", symbol, spectrum)


def _rf_peaks(load: Load) -> list[Sheet]:
    solutions = [in_fermi_units(load(_name(t))) for t in _TEMPERATURES]
    peaks = [rf_peak(s, broadening=_BROADENING, shift=_SHIFT) for s in solutions]
    energies = [Estimate(-peak.position, peak.position.error) for peak in peaks]
    columns = (
        Column.of("E_p", "eps_F", r"$E_p\,/\,\varepsilon_F$", energies),
        Column.of("Gamma", "eps_F", r"$\Gamma\,/\,\varepsilon_F$", [peak.width for peak in peaks]),
    )
    x = Column.of("T_over_TF", "", "$T/T_F$", _TEMPERATURES)
    critical = summary(load("critical"))["T_over_TF"], "$T_c$"
    return [Sheet(x, [column], markers=True, mark=critical) for column in columns]


def _maps(load: Load, field: str, symbol: str, factor: float) -> list[Sheet]:
    sheets = []
    for coupling in _COUPLINGS:
        found = sheet(load(_name(_MAPS, coupling)), "spectral", field=field, **_WINDOW)
        (rho,) = found.columns
        assert rho.error is not None
        name = "rho" if factor == 1 else "rho_over_8pi"
        scaled = Column(name, rho.unit, symbol, factor * rho.values, factor * rho.error)
        columns = [scaled.member(f"inverse_kFa={coupling:g}", "")]
        sheets.append(attrs.evolve(found, columns=columns, title=f"$1/(k_F a) = {coupling:g}$"))
    return sheets


def _self_energy(load: Load, field: str) -> list[Sheet]:
    solution = load(_name(_MAPS))
    return [
        sheet(solution, f"self-energy-{part}", field=field, **_WINDOW) for part in ("real", "imag")
    ]


def _against_beta_mu(
    load: Load, name: str, symbol: str, observable: Callable[[Solution], float]
) -> list[Sheet]:
    points = sorted((s.model.field("up").mu, observable(s)) for s in map(load, UNITARY_STATES))
    x = Column.of("beta_mu", "", r"$\beta\mu$", [mu for mu, _ in points])
    column = Column.of(name, "", symbol, [value for _, value in points])
    return [Sheet(x, [column], markers=True, mark=(points[-1][0], "$T_c$"))]


def _contact_lambda4(solution: Solution) -> Estimate:
    found, factor = contact(solution), (4 * math.pi / solution.model.temperature) ** 2
    return Estimate(factor * found, factor * found.error)


FIGURES: dict[str, Callable[[Load], Sequence[Sheet]]] = {
    "rf-peak-and-width": _rf_peaks,
    "rf-spectra": _rf_spectra,
    "fermion-spectral-at-rest": _spectral_at_rest,
    "fermion-spectral-maps": lambda load: _maps(load, "up", r"$\rho_\psi\,\varepsilon_F$", 1),
    "pair-spectral-maps": lambda load: _maps(
        load, "pair", r"$\rho_\phi\,\sqrt{\varepsilon_F}\,/\,8\pi$", 1 / (8 * math.pi)
    ),
    "momentum-distribution": lambda load: [sheet(load(_name(_DISTRIBUTION)), "momentum")],
    "contact": lambda load: _against_beta_mu(
        load, "C_lambda4", r"$C\lambda_T^4$", _contact_lambda4
    ),
    "density": lambda load: _against_beta_mu(load, "n_over_n0", "$n/n_0$", density_ratio),
    "pair-self-energy": lambda load: _self_energy(load, "pair"),
    "fermion-self-energy": lambda load: _self_energy(load, "up"),
}
