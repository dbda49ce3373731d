"""The third-order correction at unitarity, with its CPU time. Run it as a script."""

import math
import time

from specdse.framework import Estimate, Solver
from specdse.models import FermiGas
from specdse.observables import density, pressure, vertex_correction
from specdse.truncations import TMatrix

WAVELENGTH_CUBED = (4 * math.pi) ** 1.5


def main():
    for beta_mu in (-1.0, 0.0, 1.0):
        solution = Solver().solve(FermiGas(mu=beta_mu), TMatrix())
        start = time.process_time()
        result = vertex_correction(solution)
        print(f"beta mu = {beta_mu}: {time.process_time() - start:.0f} s; times lambda^3:")
        for name, value in {
            "T-matrix density": density(solution),
            "change": result.density_change,
            "corrected density": result.density,
            "T-matrix pressure": pressure(solution),
            "its change": result.pressure_change,
            "corrected pressure": result.pressure,
        }.items():
            print(
                f"  {name}: {Estimate(value * WAVELENGTH_CUBED, value.error * WAVELENGTH_CUBED)!r}"
            )
        sigma = result.self_energy["up"]
        print(f"  Sigma^(3)(i pi T, 0) / T: {sigma.value[0, 0]:.4f} +- {sigma.error[0, 0]:.4f}")


if __name__ == "__main__":
    main()
