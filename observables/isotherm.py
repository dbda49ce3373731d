"""What needs further solves along the isotherm: the compressibility, and n integrated over mu."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre, polynomial

from specdse.framework import Estimate, InputError, Solution, Solver
from specdse.framework.arrays import Real
from specdse.models import FermiGas
from specdse.observables import gas

# Shifts of beta mu. Only downward, where a normal state stays normal. Solver errors grow as
# 1 / step in a derivative and a cubic's error as step^3; both are near 1e-3 here.
_SHIFTS = np.linspace(0, -0.3, 4)
# n is smooth in ln(1 + fugacity), and this many Gauss nodes integrate it to about 1e-5.
_NODES = 6


def compressibility(solution: Solution, *, solver: Solver | None = None) -> Estimate:
    """(dn/dmu) / n^2 at fixed T, a and mu_up - mu_down, from three further solves by `solver`."""
    here = _density(solution)
    densities = [here, *_densities(solution, _SHIFTS[1:], solver)]
    logarithms, noise = np.log(densities), np.array([n.error / n for n in densities])
    cubic, quadratic = (
        np.linalg.inv(polynomial.polyvander(_SHIFTS[:count], count - 1))[1] for count in (4, 3)
    )
    slope = cubic @ logarithms
    error = math.hypot(slope - quadratic @ logarithms[:3], *(cubic * noise))
    unit = 1 / (here * solution.model.temperature)
    return Estimate(slope * unit, error * unit)


def integrated_density(solution: Solution, solver: Solver | None) -> Estimate:
    """The integral of n over mu from the empty gas on, at fixed T, a and mu_up - mu_down."""
    here, model = _density(solution), solution.model
    beta_mu = max(model.field(spin).mu for spin in gas.SPINS) / model.temperature
    nodes, weights = (values[::-1] for values in legendre.leggauss(_NODES))
    length = math.log1p(math.exp(beta_mu))
    fugacity = np.expm1(length * (nodes + 1) / 2)
    densities = _densities(solution, np.log(fugacity) - beta_mu, solver)
    jacobian = model.temperature * length / 2 * (1 + 1 / fugacity)
    values = jacobian * densities
    # The solution itself tests the polynomial through the nodes. A Gauss rule is exact to twice
    # that degree, but a nearby Thouless point spoils this, so only the end's weight is credited.
    at_end = model.temperature * length / 2 * (1 + math.exp(-beta_mu)) * here
    missed = legendre.legval(1, legendre.legfit(nodes, values, _NODES - 1)) - at_end
    noise = weights * jacobian @ [n.error for n in densities]
    return Estimate(float(weights @ values), math.hypot(missed * (1 - nodes[0]), noise))


def _density(solution: Solution) -> Estimate:
    value: Estimate = solution.estimate(lambda s: sum(gas.spin_density(s, n) for n in gas.SPINS))
    return value


def _densities(solution: Solution, shifts: Real, solver: Solver | None) -> Sequence[Estimate]:
    """The total density with both beta mu shifted. Each solve starts from the one before."""
    model = solution.model
    if model.label != FermiGas.name:
        raise InputError(f"this needs solves at other mu, which cannot be set for {model.label}")
    solver = solver or Solver(accuracy=solution.accuracy)
    up, down = (model.field(spin) for spin in gas.SPINS)
    densities, latest = [], solution
    for shift in shifts * model.temperature:
        shifted = FermiGas(
            temperature=model.temperature,
            mu=float(up.mu + shift),
            mu_down=float(down.mu + shift),
            inverse_a=gas.inverse_a(model),
            mass_ratio=down.mass / up.mass,
        )
        latest = solver.solve(shifted, solution.truncation, start=latest)
        densities.append(_density(latest))
    return densities
