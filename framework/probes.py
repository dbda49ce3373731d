"""The points at which iterates and stages are compared."""

import math

import numpy as np

from specdse.framework.arrays import Complex, Real
from specdse.framework.fields import Field, Statistics
from specdse.framework.fourier.rep import Sampler
from specdse.framework.model import Model
from specdse.framework.propagator import Propagator
from specdse.framework.spectral import SpectralRep

_MOMENTA = np.array([0, 0.4, 0.7, 1, 1.4, 2, 3])  # in units of a typical momentum
_FURTHER = 3  # thermal momenta past the last of those, for one more
_MATSUBARA = np.array([0, 1, 3, 10])
_REAL_POINTS = 120
_REAL_REACH = 16  # typical energies, past the dispersion at the largest momentum


def typical_momentum(model: Model, field: Field) -> float:
    """The Fermi or thermal momentum of a particle with the mass of `field`."""
    return math.sqrt(2 * field.mass * typical_energy(model))


def typical_energy(model: Model) -> float:
    """The temperature, plus the depth of the deepest Fermi sea."""
    return model.temperature + max([0, *(field.mu for field in model.fields if field.kinetic)])


class Probe:
    """Samples one field's functions at the lowest Matsubara frequencies and on the real axis."""

    def __init__(self, model: Model, field: Field) -> None:
        energy = typical_energy(model)
        odd = field.statistics is Statistics.FERMION
        matsubara = 1j * np.pi * model.temperature * (2 * _MATSUBARA + odd)
        scale = 2 * energy + abs(field.mu)
        reach = np.arcsinh((_REAL_REACH * energy + abs(field.mu)) / scale)
        self.omega = scale * np.sinh(np.linspace(-reach, reach, _REAL_POINTS))
        k = _MOMENTA * typical_momentum(model, field)
        self.k = np.append(k, k[-1] + _FURTHER * math.sqrt(2 * field.mass * model.temperature))
        self.z = np.r_[matsubara, self.omega]
        self.on_real_axis = np.arange(self.z.size) >= matsubara.size
        self._sampler = Sampler(self.z, self.k)

    def __call__(self, rep: SpectralRep) -> Complex:
        """The values of `rep` on [k, z]."""
        return self._sampler(rep)

    def inverse(self, field: Field, self_energy: Complex) -> Complex:
        """G^-1 on [k, z], from the self-energy there."""
        return field.bare_inverse(self.z, self.k[:, None]) + field.self_energy_sign * self_energy

    def signature(self, propagator: Propagator) -> Complex:
        """What characterises a field on [k, z]: a fermion's Sigma, or a boson's propagator."""
        values = self(propagator.self_energy)
        if propagator.field.statistics is Statistics.FERMION:
            return values
        inverse = self.inverse(propagator.field, values)
        # At an instability the static propagator diverges, and the gap speaks for it instead.
        inverse[0, 0] = np.inf
        return 1 / inverse

    def spectral_change(self, old_inverse: Complex, new_inverse: Complex) -> float:
        """The largest over k of the integral of |rho_new - rho_old| over the sampled range."""
        pairs = zip(
            old_inverse[:, self.on_real_axis], new_inverse[:, self.on_real_axis], strict=True
        )
        return max(_distance(self.omega, old, new) for old, new in pairs)


_PEAK_OFFSETS = np.tan(np.pi * (np.arange(1, 40) / 40 - 0.5))  # equal shares of a Lorentzian


def _distance(omega: Real, *inverses: Complex) -> float:
    """The L1 distance of two spectral functions, from piecewise linear inverse propagators."""
    edges = [omega]
    for inverse in inverses:
        slope = np.diff(inverse) / np.diff(omega)
        for i in np.flatnonzero(np.diff(np.sign(inverse.real))):
            pole = omega[i] - inverse[i] / slope[i]
            edges.append(pole.real + pole.imag * _PEAK_OFFSETS)
    cells = np.unique(np.clip(np.concatenate(edges), omega[0], omega[-1]))
    weights = []
    for inverse in inverses:
        values = np.interp(cells, omega, inverse)
        # Each cell's weight in closed form, so that a peak may be as narrow as it likes.
        values = values.real - 1j * np.maximum(abs(values.imag), 1e-14 * abs(values).max())
        rise = np.diff(values)
        ratio = np.divide(np.diff(np.log(values)), rise, out=1 / values[1:], where=rise != 0)
        weights.append((ratio * np.diff(cells)).imag / np.pi)
    return float(abs(weights[0] - weights[1]).sum())
