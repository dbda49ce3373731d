"""The cost of transport against that of the solve: python tests/benchmarks/transport.py [T/T_F]"""

import resource
import sys
import tempfile
import time
from pathlib import Path

from speed import SOLVE, measure

from specdse.framework import Solution
from specdse.observables import in_fermi_units, transport_coefficients

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path, t_over_tf = str(Path(folder, "gas.h5")), (sys.argv[1:] or ["0.58"])[0]
        for words in (["solve", "--t-over-tf", t_over_tf, "-o", path], ["transport", path]):
            print("{:24}{:6.2f} s{:6.0f} MB".format(words[0], *measure([*SOLVE, *words])))
        gas = in_fermi_units(Solution.load(path))
    transport_coefficients(gas)
    for omega in (0.5, 1, 2, 4, 10, 15):
        began = time.perf_counter()
        transport_coefficients(gas, omega)
        seconds, megabytes = time.perf_counter() - began, resource.getrusage(0).ru_maxrss / 1e3
        print(f"then omega = {omega:<4} eps_F {seconds:6.2f} s{megabytes:6.0f} MB")
