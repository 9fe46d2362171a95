import numpy as np
import pytest
import xarray as xr

from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.synthetic.adhesions import adhesion_displacement, adhesion_moment, adhesion_traction
from tfmseries.synthetic.cells import cell_movie, random_cell
from tfmseries.synthetic.scoring import map_error


def test_displacement_of_adhesions_is_that_of_their_traction_through_m():
    cell, gel = random_cell(np.random.default_rng(0), 21 + 14j, 24, 50, count=6), Gel(8e3, 0.4)
    mesh = Grid(0, 0, 0.125, 0.125, 341, 233)
    through_m = Convolution(offset_table(gel, mesh))(adhesion_traction(cell, *mesh.nodes())[None])[
        0
    ]
    found = adhesion_displacement(cell, gel, *mesh.nodes())
    assert np.abs(found - through_m).max() < 0.003 * np.abs(found).max()


def test_cells_balance_and_contract():
    cell = random_cell(np.random.default_rng(3), 40 + 30j, 50, 80)
    places, forces = np.array([(each.place, each.force) for each in cell]).T
    assert (abs(forces.sum()), (places.conj() * forces).imag.sum()) == pytest.approx(
        (0, 0), abs=1e-9
    )
    assert np.abs(forces).sum() == pytest.approx(80)
    assert adhesion_moment(cell) < -80 * 50 / 5


def test_seeds_give_unrelated_layouts():
    x, y = np.meshgrid(np.arange(0, 112, 0.5), np.arange(0, 80, 0.5))
    maps = [cell_movie(80, 60, seed=seed).scene.traction(15, x, y).ravel() for seed in range(5)]
    assert np.triu(np.corrcoef(maps), 1).max() < 0.35


def test_score_is_zero_for_the_truth_and_one_for_nothing():
    movie = cell_movie(80, 60, shape=(160, 200))
    x, y = np.arange(0, 50, 0.25), np.arange(0, 40, 0.25)
    tx, ty = movie.scene.traction(15, *np.meshgrid(x, y))[:, None].repeat(16, axis=1)
    truth = xr.Dataset(
        {"tx": (("frame", "y", "x"), tx), "ty": (("frame", "y", "x"), ty)}, {"x": x, "y": y}
    )
    assert [map_error(share * truth, 15, movie, 1) for share in (1, 0.7, 0)] == pytest.approx(
        [0, 0.3, 1], abs=1e-6
    )
