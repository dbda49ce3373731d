"""A plugin's own target."""

import attrs
import pytest

from mean_field import Hartree, hartree_density
from specdse.framework import Solution, Solver
from stored_plugin import Filling


def test_a_plugin_target_is_met_stored_and_resumed(tmp_path):
    solver, target = Solver(), Filling(hartree_density(0.7, g=2.0))
    solution = solver.solve(target, Hartree())
    # Closed form: the mean field has this density at mu = 0.7.
    mu = solution.estimate(lambda s: s.model.mu)
    assert abs(mu - 0.7) < 3 * mu.error < 1e-3
    solution.save(tmp_path / "a.h5")
    loaded = Solution.load(tmp_path / "a.h5")
    assert loaded.target == target
    assert solver.solve(target, Hartree(), loaded).history[:2] == solution.history[:2]
    assert solver.solve(attrs.evolve(target, density=0.01), Hartree(), loaded).densities[
        "up"
    ] == pytest.approx(0.01, rel=1e-4)
