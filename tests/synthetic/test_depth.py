"""The displacement below the surface, against the solution of Boussinesq and Cerruti."""

import numpy as np
import pytest

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.synthetic.adhesions import Adhesion, adhesion_displacement, adhesion_traction
from tfmseries.synthetic.depth import DisplacedGel

GEL = Gel(8e3, 0.45)
GRID = Grid(-31, -22, 0.5, 0.5, 141, 97)
PULLS = [Adhesion(3 + 2j, 5 - 3j), Adhesion(-9 - 4j, -1 + 2j, 2.5, 1.5)]  # with a net force


def traction(grid):
    return adhesion_traction(PULLS, *np.reshape(grid.nodes(), (2, *grid.shape)))


def cerruti(x, y, z):
    """Sum point forces on the surface, by equation 8.18 of Landau and Lifshitz's Elasticity."""
    fine, nu = Grid(-22, -15, 0.125, 0.125, 270, 200), GEL.poisson
    force = traction(fine).reshape(2, -1) * fine.cell_area
    away = np.array([x, y])[:, None] - np.array(fine.nodes())
    r = np.sqrt(np.square(away).sum(axis=0) + z**2)
    direct = (2 * (1 - nu) * r + z) / (r * (r + z))
    radial = (2 * r * (nu * r + z) + z**2) / (r**3 * (r + z) ** 2)
    moved = direct * force + radial * away * (away * force).sum(axis=0)
    return (1 + nu) / (2 * np.pi * GEL.young_modulus) * moved.sum(axis=1)


def test_the_surface_moves_as_under_the_adhesions_in_free_space():
    x, y = np.random.default_rng(0).uniform([-25, -18], [33, 20], (300, 2)).T
    found = DisplacedGel(traction(GRID), GRID, GEL).at(x, y, np.zeros(300))
    true = adhesion_displacement(PULLS, GEL, x, y)
    assert np.abs(found - true).max() < 0.003 * np.abs(true).max()


@pytest.mark.parametrize(("shallowest", "deepest"), [(0, 6), (1.2, 1.5)])
def test_each_bead_moves_as_cerruti_says_for_its_own_depth(shallowest, deepest):
    rng = np.random.default_rng(1)
    x, y = rng.normal([2, 1], 5, (40, 2)).T
    z = rng.uniform(max(shallowest, 0.3), deepest, 40)
    found = DisplacedGel(traction(GRID), GRID, GEL, shallowest, deepest).at(x, y, z)
    true = np.transpose([cerruti(*point) for point in zip(x, y, z, strict=True)])
    assert np.abs(found - true).max() < 0.005 * np.abs(true).max()
