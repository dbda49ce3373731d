"""The quasiparticle that an atom's self-energy defines."""

import attrs
import numpy as np

from specdse.framework import Estimate, InputError, Propagator, ResolutionError, Solution
from specdse.framework.core.arrays import Real, checked_arguments, real_array

from .. import gas
from ..numerics import real_axis, uncertainty

# Poles are looked for this many typical energies around the free one, in steps of a twentieth.
_SEARCH = np.linspace(-12, 12, 481)
# Steps of the derivatives, in units of T. Their errors are of the order of this squared.
_STEP, _SAMPLED_STEP = 3e-3, 0.15
_SHARP_STEP = 0.03  # of the spacing of the nodes that resolve a sharp structure there


@attrs.frozen
class Quasiparticle:
    """A solution of omega = k^2 / 2m - mu + Re Sigma(omega, k).

    Attributes:
        energy: That omega. It is measured from the chemical potential, like every frequency.
        width: The full width at half maximum, -2 Z Im Sigma.
        residue: Z = 1 / (1 - d Re Sigma / d omega).
        effective_mass: m* / m, with k / m* the slope of the energy; at k = 0, its curvature.
    """

    energy: Estimate
    width: Estimate
    residue: Estimate
    effective_mass: Estimate


def quasiparticle(
    solution: Solution, k: float = 0.0, spin: str = gas.DEFAULT, *, near: float | None = None
) -> Quasiparticle:
    """The quasiparticle of momentum k with the highest peak, or the one nearest to `near`."""
    gas.require_normal(solution, "a normal quasiparticle", "use `excitation`")
    if np.ndim(k):
        raise InputError("a quasiparticle has one momentum; call this once for each")
    momentum, name = float(checked_arguments(0, k)[1]), gas.one_spin(solution.model, spin)
    solution.model.field(name).require_parabolic("the effective mass of a quasiparticle")
    wanted = None if near is None else float(real_array(near, "energies"))
    # Sampled self-energies have kinks, which a derivative must step over.
    step = _STEP if solution.seed is None else _SAMPLED_STEP

    def properties(s: Solution) -> Real:
        nonlocal wanted
        line = real_axis.propagator_of(s, name)
        pole = _pole(line, momentum, gas.energy_scale(s.model), wanted)
        found = _properties(line, pole, momentum, step * line.temperature)
        # The replicas follow the branch that the solution itself chose.
        wanted = found[0, 0]
        return found

    found = uncertainty.estimate(solution, properties)
    uncertainty.warn_of_resolution(solution)
    return Quasiparticle(*found)


def _pole(line: Propagator, k: float, scale: float, near: float | None) -> float:
    from scipy.optimize import brentq

    momenta = np.array([k])
    omega = line.field.dispersion(momenta) + scale * _SEARCH
    inverse = real_axis.inverse(line, omega, momenta)
    cells = np.flatnonzero((inverse.real[:-1] > 0) & (inverse.real[1:] <= 0))
    if not len(cells):
        raise ResolutionError(f"{line.field.name} has no quasiparticle at k = {k:g}")
    cell = cells[abs(inverse.imag[cells] if near is None else omega[cells] - near).argmin()]
    ends = omega[cell] - _STEP * line.temperature, omega[cell + 1] + _STEP * line.temperature
    return float(brentq(lambda x: line.inverse(x, k).real, *ends, xtol=1e-12 * scale))


def _properties(line: Propagator, energy: float, k: float, step: float) -> Real:
    """Energy, width, residue and mass, stacked with the errors of the finite differences."""
    sharp = np.sort(line.self_energy.sharp_frequencies(np.array([k]))[0])
    if sharp.size:
        spacing = np.interp(energy, sharp[2:-2], (sharp[4:] - sharp[:-4]) / 4, np.inf, np.inf)
        step = min(step, _SHARP_STEP * float(spacing))
    mass, shifts = line.field.mass, step * np.arange(-2, 3)
    # Sigma is smooth in the kinetic energy, which cannot go below zero.
    kinetic = shifts + max(k**2 / (2 * mass), 2 * step)
    centre = real_axis.loop(line, energy + shifts, np.array([k]))
    along = line.field.self_energy_sign * line.self_energy(energy, np.sqrt(2 * mass * kinetic)).real
    found = []
    for degree in (4, 2):
        by_frequency = np.polynomial.Polynomial.fit(shifts, centre.real, degree).deriv()(0.0)
        by_kinetic = np.polynomial.Polynomial.fit(kinetic, along, degree).deriv()(k**2 / (2 * mass))
        residue = 1 / (1 - by_frequency)
        width = -2 * residue * centre.imag[2]
        found.append(np.array([energy, width, residue, 1 / (residue * (1 + by_kinetic))]))
    return np.array([found[0], abs(found[0] - found[1])])
