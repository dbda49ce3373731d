"""Scans from Python: their numbers, their files, going on after a stop, and Dask."""

import csv
import os
import signal
from unittest import mock

import attrs
import numpy as np
import pytest

from mean_field import Hartree, Hubbard, hartree_density
from specdse.framework import InputError, NotNormalError, Scan, Solver, VegasIntegrator
from specdse.framework.executors import open_executor
from specdse.framework.plugins import load_truncation
from specdse.models import FermiGas
from specdse.observables import density, scan
from specdse.truncations import TMatrix
from support import MATSUBARA, ROOT

DRAFT = Solver(accuracy="draft")
DRAFT_ERROR = 3e-3


def quick_scan(output=None, **options):
    defaults = {"truncation": Hartree(), "solver": DRAFT, "inverse_a": -5.0}
    if not options.keys() & {"scheduler", "executor"}:
        defaults["workers"] = 1
    # The axes come in the order of `options`.
    return scan(output, **options | defaults | options)


def expected(result, inverse_a=-5.0):
    return [hartree_density(mu, inverse_a=inverse_a) for mu in result["beta_mu"]]


class Fragile(Hartree):
    """Has no normal phase at mu = 1, and a fault at mu = 2."""

    def self_energy(self, field, sweep):
        if sweep.model.mu == 1:
            raise NotNormalError("superfluid")
        if sweep.model.mu == 2:
            raise ZeroDivisionError("\u03bc" * 300)
        return super().self_energy(field, sweep)


def test_a_grid_has_its_closed_form_in_xarray_and_in_csv(tmp_path):
    xarray = pytest.importorskip("xarray")
    path, table = tmp_path / "a.h5", tmp_path / "a.csv"
    result = quick_scan(path, csv=table, beta_mu="-1:0:3", inverse_a=[-5, -9])
    closed_form = np.transpose([expected(result, x) for x in (-5, -9)])
    assert result["density_up"].value == pytest.approx(closed_form, rel=DRAFT_ERROR)
    assert (abs(result["density_up"] - closed_form) <= 3 * result["density_up"].error).all()
    with xarray.open_dataset(path) as data:
        assert data["density_up"].dims == ("beta_mu", "inverse_a")
        point = data.sel(beta_mu=-0.5, inverse_a=-9)
        assert point["density_up"] == result["density_up"][1, 1]
        assert point["density_up_error"] == result["density_up"][1, 1].error
        assert (point["status"], data.attrs["truncation"]) == ("converged", "hartree")
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert (rows[3]["beta_mu"], rows[3]["inverse_a"]) == ("-0.5", "-9.0")
    assert [float(row["density_up"]) for row in rows] == list(result["density_up"].value.ravel())


def test_a_point_without_a_result_is_recorded_and_the_scan_goes_on(tmp_path):
    result = quick_scan(csv=tmp_path / "a.csv", beta_mu=[1, 2, 3], truncation=Fragile())
    assert list(result.status) == ["not normal", "failed", "converged"]
    assert result.reason[0] == "superfluid"
    assert result.reason[1].startswith("ZeroDivisionError: \u03bc")
    assert np.isnan(result["density_up"].value).tolist() == [True, True, False]
    first = next(csv.DictReader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert (first["density_up"], first["reason"]) == ("", "superfluid")


def test_a_stopped_scan_goes_on_and_solves_no_point_twice(tmp_path):
    path, seen = tmp_path / "a.h5", []

    def measure(solution):
        seen.append(solution.model.mu)
        return {"twice": solution.estimate(lambda s: 2 * density(s, "up"))}

    def stop_after_two(done, total):
        if done == 2:
            raise KeyboardInterrupt

    options = {"beta_mu": "0:0.3:4", "measure": measure, "csv": tmp_path / "a.csv"}
    with pytest.raises(KeyboardInterrupt):
        quick_scan(path, progress=stop_after_two, **options)
    assert Scan.load(path).counts == {"converged": 2, "pending": 2}
    result = quick_scan(path, **options)
    assert seen == [0, 0.1, 0.2, 0.3]
    assert result["twice"].value / 2 == pytest.approx(expected(result), rel=DRAFT_ERROR)


def test_unconverged_points_get_another_try_with_more_iterations(tmp_path):
    hasty = attrs.evolve(DRAFT, max_iterations=1)
    assert quick_scan(tmp_path / "a.h5", beta_mu=[0], solver=hasty).counts == {"not converged": 1}
    assert quick_scan(tmp_path / "a.h5", beta_mu=[0]).counts == {"converged": 1}


def test_another_scan_or_table_is_not_overwritten_unasked(tmp_path):
    path, table = tmp_path / "a.h5", tmp_path / "mine.csv"
    quick_scan(path, beta_mu=[0])
    table.write_text("mine")
    before = path.read_bytes()
    changes = {
        "another beta_mu": {"beta_mu": [1]},
        "another inverse_a": {"inverse_a": -6},
        "another accuracy": {"solver": Solver()},
        "mine.csv exists": {"csv": table},
    }
    for cause, change in changes.items():
        with pytest.raises(InputError, match=cause):
            quick_scan(path, **{"beta_mu": [0]} | change)
    assert (path.read_bytes(), table.read_text()) == (before, "mine")
    assert quick_scan(path, beta_mu=[1], overwrite=True)["beta_mu"] == [1]


def test_a_plugin_model_is_scanned_over_its_own_parameter():
    result = scan(model=Hubbard, truncation=Hartree(), solver=DRAFT, workers=1, mu=0, g=[1, 2])
    closed_form = [hartree_density(0, g) for g in (1, 2)]
    assert result["density_up"].value == pytest.approx(closed_form, rel=DRAFT_ERROR)


@pytest.mark.slow
def test_a_scan_across_the_thouless_point_matches_the_reference():
    states = {
        state["beta_mu_up"]: state
        for state in MATSUBARA
        if (state["scheme"], state["inverse_a"], state["mass_ratio"]) == ("self-consistent", 0, 1)
        and 0 <= state["beta_mu_up"] == state["beta_mu_down"] <= 1
    }
    result = scan(beta_mu=[*states, 4], solver=DRAFT, workers=2)
    assert list(result.status) == ["converged"] * len(states) + ["not normal"]
    assert "superfluid" in result.reason[-1]
    for key in ("density_up", "contact"):
        reference = [state[key] for state in states.values()]
        assert result[key].value[:-1] == pytest.approx(reference, rel=DRAFT_ERROR)


def killing_once(marker):
    """A measurement that kills the worker which first solves mu = 0.2."""

    def measure(solution):
        if solution.model.mu == 0.2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"process": os.getpid()}

    return measure


def survives_a_killed_worker(tmp_path, **where):
    mine = load_truncation(f"{ROOT}/tests/mean_field.py:Hartree")
    measure = killing_once(tmp_path / "killed")
    result = quick_scan(beta_mu="0:0.7:8", truncation=mine, measure=measure, **where)
    assert (tmp_path / "killed").exists()
    assert result.counts == {"converged": 8}
    assert result["density_up"].value == pytest.approx(expected(result), rel=DRAFT_ERROR)
    assert os.getpid() not in result["process"]
    assert len(set(result["process"])) > 1


@pytest.mark.slow
def test_local_workers_survive_a_kill(tmp_path):
    survives_a_killed_worker(tmp_path, workers=2)


@pytest.mark.slow
def test_a_dask_cluster_runs_a_users_truncation_and_survives_a_kill(tmp_path, scheduler):
    survives_a_killed_worker(tmp_path, scheduler=scheduler)


@pytest.mark.slow
def test_vegas_gives_the_same_numbers_on_a_dask_cluster(scheduler):
    gas = FermiGas(mu=0)
    bubble = TMatrix().diagrams(gas)[0]

    def values(executor):
        vegas = VegasIntegrator(seed=1, executor=executor)
        return vegas.value(bubble, gas, 2j * np.pi, [0, 1], samples=2**18).value.tolist()

    with open_executor(scheduler=scheduler) as executor:
        executor = mock.Mock(wraps=executor)
        assert values(executor) == values(None)
    assert executor.submit.called


@pytest.fixture
def scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        yield cluster.scheduler_address
