"""Whatever stops a writer, the file is the old one or the new one, whole."""

import errno
import multiprocessing
import time

import numpy as np
import pytest

from specdse.framework import DressedPropagator, InputError, Scan, Solution, Statistics
from specdse.framework.files import atomic_write, check_output
from specdse.framework.fourier.rep import BandRep
from specdse.framework.fourier.tables import Table
from specdse.framework.scanning.results import Outcome
from specdse.framework.storage.scans import ScanFile, write_scan
from specdse.models import FermiGas
from specdse.truncations import TMatrix

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
FORK = multiprocessing.get_context("fork")


def numbered(number):
    """A solution of 1 MB in which every value is `number`."""
    gas, table = FermiGas(mu=0), Table(0.1, 0.1, 0, np.full((350, 350), float(number)))
    up = DressedPropagator(gas.field("up"), 1.0, BandRep((table,), table, Statistics.FERMION, 1.0))
    return Solution(gas, TMatrix(), {"up": up}, {"up": float(number)})


def kill_at_random(write, times):
    for delay in np.random.default_rng(0).uniform(0.02, 0.12, times):
        writer = FORK.Process(target=write)
        writer.start()
        time.sleep(delay)
        writer.kill()
        writer.join()
        yield


def test_a_killed_writer_leaves_a_whole_solution(tmp_path):
    path = tmp_path / "a.h5"

    def write():
        for number in range(1, 10**6):
            numbered(number).save(path)

    numbered(0).save(path)
    for _ in kill_at_random(write, 15):
        loaded = Solution.load(path)
        assert loaded == numbered(loaded.densities["up"])


def test_a_killed_scan_leaves_whole_points(tmp_path):
    path, size = tmp_path / "scan.h5", 2000
    blank = np.full(size, "pending", object), np.full(size, "", object)
    write_scan(Scan({"x": np.arange(float(size))}, {}, *blank, {}), path)

    def write(count=size):
        file = ScanFile(path)
        for index in np.flatnonzero(Scan.load(path).status == "pending")[:count]:
            file.store((index,), Outcome("converged", "", dict.fromkeys("abc", float(index))))

    write(1)
    for _ in kill_at_random(write, 15):
        scan = Scan.load(path)
        expected = np.where(scan.status == "converged", scan["x"], np.nan)
        assert set(scan.status) <= {"converged", "pending"}
        assert all(np.array_equal(scan[name], expected, equal_nan=True) for name in "abc")


def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "a.h5"

    def write():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        with pytest.raises(OSError, match=r"a\.h5") as caught:
            numbered(1).save(path)
        assert caught.value.errno == errno.EFBIG

    numbered(0).save(path)
    writer = FORK.Process(target=write)
    writer.start()
    writer.join()
    assert writer.exitcode == 0
    assert Solution.load(path) == numbered(0)
    assert list(tmp_path.iterdir()) == [path]


def test_an_unusable_path_is_refused_and_nothing_is_left(tmp_path):
    (tmp_path / "file").touch()
    causes = {
        "file": "exists",
        ".": "is a directory",
        "absent/a.h5": "no directory",
        "file/a.h5": "no directory",
        "x" * 300: "too long",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            check_output(tmp_path / name, overwrite=False)
    check_output(tmp_path / "new.h5", overwrite=False)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.touch(0o640)
    link.symlink_to(real)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o640)
