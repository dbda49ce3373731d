"""Proofs that are kept between runs."""

import os
import subprocess
import sys

SCRIPT = """
import sys
from specdse.framework.integrators.products import thermal_products
from specdse.models import FermiGas
from specdse.truncations import TMatrix
gas = FermiGas(mu=0)
print([(p.coefficient, p.holes) for d in TMatrix().diagrams(gas) for p in thermal_products(d, gas)])
print("sympy" in sys.modules)
"""


def run(cache):
    environment = os.environ | {"SPECDSE_CACHE": str(cache)}
    return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).splitlines()


def test_a_second_run_needs_no_sympy_and_an_altered_file_is_not_believed(tmp_path):
    products, proved = run(tmp_path)
    assert proved == b"True"
    assert run(tmp_path) == [products, b"False"]
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace("1.0", "2.0"))
    assert run(tmp_path) == [products, b"True"]


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cache")[1] == b"True"
