"""The quick ways to a solution, against the dense and exact one."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import relative_error, stacked

from tfmseries.elasticity.forward import forward_matrix
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.inversion.linalg.factorise import factorise_dense
from tfmseries.inversion.tikhonov import direct
from tfmseries.inversion.tikhonov.bayesian import solve_bayesian
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.operator_plan import OperatorPlan
from tfmseries.synthetic.scenes import beating_scene

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("nx", "ny", "dy", "mesh_step", "blocks"),
    [
        (9, 9, 2, None, 5),
        (10, 10, 2, None, 5),
        (9, 9, 3, None, 4),
        (8, 8, 2, 1, 5),
        (10, 7, 2, 1, 4),
        (11, 8, 2, 2.7, 4),
    ],
)
def test_symmetry_changes_nothing(nx, ny, dy, mesh_step, blocks):
    grid, gel = Grid(3, -1, 2, dy, nx, ny), Gel(1, 0.4)
    mesh = Grid.covering(grid.x, grid.y, mesh_step) if mesh_step else grid
    geometry = Geometry.complete(Sites(grid.x, grid.y, True), mesh)
    matrix, rng = forward_matrix(gel, geometry), np.random.default_rng(0)
    data = rng.normal(size=(3, 2 * mesh.size)) @ matrix.T + rng.normal(size=(3, 2 * grid.size))
    data[2, [5, 17, 5 + grid.size, 17 + grid.size]] = np.nan
    quick = OperatorPlan(gel, geometry, 2).tikhonov()
    assert len(quick.factorisation.distinct) == blocks
    found, dense = (
        solve_bayesian(operator, data, NoiseModel(np.ones(3)))
        for operator in (quick, direct.DirectTikhonov(factorise_dense(matrix, 2)))
    )
    assert relative_error(found.traction, dense.traction) < 1e-4
    assert relative_error(found.std, dense.std) < 1e-4


@pytest.mark.parametrize("lost", [0.03, 0.2, "a hole"])
def test_filling_gaps_by_iterating_gives_the_exact_answer(lost, monkeypatch):
    scene = beating_scene(4, (25, 33), first_onset=-0.1).observe(0.03, drift=0.1, seed=3)
    gaps = np.zeros(scene.ux.shape, bool)
    if lost == "a hole":
        gaps[1:, 8:14, 6:13] = True
    else:
        gaps[1:] = np.random.default_rng(0).random(gaps[1:].shape) < lost
    scene.ux.values[gaps] = scene.uy.values[gaps] = np.nan
    sites = Sites(scene.x.values, scene.y.values, True)
    tikhonov = OperatorPlan(Gel(1), Geometry.complete(sites, sites.grid), 2).tikhonov()
    monkeypatch.setattr(direct, "MOST_EXACT_FLOPS", 0)
    filled, exact = (
        solve_bayesian(each, stacked(scene, "ux", "uy"), NoiseModel(scene.true_noise_std.values))
        for each in (tikhonov, replace(tikhonov, geometry=None))
    )
    assert 0 < max(map(relative_error, filled.traction, exact.traction)) < 0.01
    assert filled.scalars["lambda_l2"] == pytest.approx(exact.scalars["lambda_l2"], rel=0.02)
    assert max(map(relative_error, filled.std, exact.std)) < 0.05
