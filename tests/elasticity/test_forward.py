import numpy as np
import paper
import pytest
from helpers import relative_error

from tfmseries.elasticity.forward import Convolution, forward_matrix, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.synthetic.discs import Disc, disc_displacement, disc_moment, disc_traction
from tfmseries.synthetic.patterns import cardiomyocyte

pytestmark = pytest.mark.quick

GEL = Gel(7e3, 0.4)
MESH = Grid(3.0, -2.0, 1.5, 1.1, 19, 6)
ON_GRID = Geometry.complete(Sites(MESH.x, MESH.y, gridded=True), MESH)


def scattered():
    x, y = np.random.default_rng(0).uniform([0, -4], [33, 6], (25, 2)).T
    return Geometry.complete(Sites(x, y, gridded=False), MESH)


@pytest.mark.parametrize("geometry", [ON_GRID, scattered()], ids=["grid", "beads"])
def test_every_entry_matches_quadrature(geometry):
    expected = paper.matrix(*geometry.sites.points(), MESH.x, MESH.y, 7e3, 0.4, order=200)
    size = np.tile(expected[: geometry.sites.size, : MESH.size], (2, 2))
    assert np.abs((forward_matrix(GEL, geometry) - expected) / size).max() < 1e-4


def test_convolution_is_the_matrix_and_its_own_adjoint():
    t, u = np.random.default_rng(0).normal(size=(2, 1, 2, MESH.size))
    convolve = Convolution(offset_table(GEL, MESH))
    assert relative_error(convolve(t).ravel(), forward_matrix(GEL, ON_GRID) @ t.ravel()) < 1e-12
    assert np.vdot(convolve(t), u) == pytest.approx(np.vdot(t, convolve(u)))


def test_disc_centre_moves_as_cerruti_says():
    moved = disc_displacement([Disc(1, 2, 3, 100, 0)], GEL, np.array([1.0]), np.array([2.0]))
    assert moved.ravel() == pytest.approx([100 * 3 * 1.4 * (2 - 0.4) / 7e3, 0], abs=1e-8)


def test_far_from_a_disc_it_is_a_point_force():
    x, y = np.array([300.0]), np.array([-170.0])
    expected = paper.green(x, y, 7e3, 0.4)[..., 0] @ [30, 80] * np.pi * 4
    moved = disc_displacement([Disc(0, 0, 2, 30, 80)], GEL, x, y)
    assert moved.ravel() == pytest.approx(expected, rel=1e-4)


def test_fine_mesh_reproduces_the_analytic_disc():
    mesh, discs = Grid(0, 0, 0.1, 0.1, 91, 71), [Disc(4.03, 3.31, 2, 60, -90)]
    found = Convolution(offset_table(GEL, mesh))(disc_traction(discs, mesh).reshape(1, 2, -1))
    assert relative_error(found[0], disc_displacement(discs, GEL, *mesh.nodes())) < 3e-3


def test_simulated_cell_is_in_equilibrium_and_contracts():
    discs = cardiomyocyte(100, 70, 1000, seed=3)
    assert sum(complex(d.tx, d.ty) for d in discs) == pytest.approx(0, abs=1e-8)
    assert sum(d.x * d.ty - d.y * d.tx for d in discs) == pytest.approx(0, abs=1e-6)
    assert disc_moment(discs) < 0
