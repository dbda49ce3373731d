"""CPU time to derive, check and evaluate kernels of one to four loops. Run it as a script."""

import time

import numpy as np

from specdse.framework.testing import check_kernel
from specdse.framework.theory.conserving import cut_lines
from specdse.models import FermiGas
from specdse.observables.equilibrium.third_order import skeleton
from specdse.truncations import SecondOrder, TMatrix

SKELETON = skeleton("pair", "up", "down")
POINTS = 100_000


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def main():
    gas = FermiGas(mu=0.0, inverse_a=-1.0)
    bubble, sunset = TMatrix().diagrams(gas)[0], SecondOrder().diagrams(gas)[1]
    print("diagram | loops | terms | derivation (s) | first check (s) | fast (us per point)")
    for diagram in (bubble, sunset, cut_lines(SKELETON, gas)[1], SKELETON):
        derivation = seconds(lambda d: d.kernel(gas).expression, diagram)
        kernel = diagram.kernel(gas)
        check = seconds(check_kernel, kernel)
        energies = np.random.default_rng(0).normal(0, 3, (len(diagram.lines), POINTS))
        fast = seconds(kernel.fast, energies, 1j, 1.0) / POINTS * 1e6
        print(
            f"{diagram.name} | {kernel.graph.loops} | {len(kernel.terms)} | {derivation:.3f} | "
            f"{check:.2f} | {fast:.2f}"
        )


if __name__ == "__main__":
    main()
