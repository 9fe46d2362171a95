"""The parts of `--method image` that solve for the traction, on arrays."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from helpers import relative_error

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.inversion.image import tensors
from tfmseries.inversion.image.mesh import PixelMesh
from tfmseries.inversion.image.pixels import PixelEvidence
from tfmseries.inversion.image.posterior import Posterior, Whitened
from tfmseries.inversion.image.prior import AdhesionPrior
from tfmseries.pipeline.solve.traction import mesh_response

NOISE = 0.1  # px, of one tile


def columns(function, size):
    return np.array([function(unit).ravel() for unit in np.eye(size, dtype=np.float32)], float).T


@pytest.mark.parametrize("shape", [(9, 13), (11, 3)])
def test_the_prior_smooths_along_each_nodes_angle_and_keeps_its_variance(shape):
    angle = np.random.default_rng(0).uniform(-1.5, 1.5, shape)
    prior = AdhesionPrior(tensors.isotropic(np.full(shape, 4.0)), angle, 1.3, 0.5)
    y, x = np.indices(shape).reshape(2, -1)
    offset = ((x + 1j * y) - (x + 1j * y)[:, None]) * np.exp(-1j * angle.reshape(-1, 1))
    kernel = np.exp(-((offset.real / 1.3) ** 2 + (offset.imag / 0.5) ** 2) / 2)
    expected = np.kron(np.eye(2), 2 * kernel / np.linalg.norm(kernel, axis=1, keepdims=True))
    root = columns(prior.root, 2 * angle.size)
    transposed = columns(lambda unit: prior.root_adjoint(unit.reshape(2, *shape)), len(root))
    assert relative_error(root, expected) < 0.04  # its faintest entries are left out
    assert np.square(root).sum(axis=1) == pytest.approx(4, rel=1e-5)
    assert transposed == pytest.approx(root.T, abs=1e-6)


@pytest.fixture(scope="module")
def problem():
    """Beads of two by two tiles, on a gel whose traction is drawn from the prior."""
    rng, grid = np.random.default_rng(1), Grid(0, 0, 4, 4, 20, 15)
    mesh = PixelMesh(grid, np.ones(grid.size, bool), partial(mesh_response, Gel(1.0)), (56, 76), 1)
    prior = AdhesionPrior.flat(mesh.active, 1.0)
    moved = mesh.to_tiles(mesh.displacement(prior.root(rng.normal(0, 0.03, 2 * mesh.active.size))))
    row, column = np.indices(moved.shape[1:]) // 2
    evidence = PixelEvidence(
        np.zeros((2, *grid.shape), np.float32),
        tensors.isotropic(np.full(row.shape, NOISE**-2)),
        (moved + rng.normal(0, NOISE, moved.shape)) / NOISE**2,
        np.zeros(moved.shape),
        row * 100 + column,
    )
    modes = mesh.rigid_modes(optics=False)
    return Whitened(mesh, evidence, modes, np.zeros((3, *row.shape))), prior


def test_the_posterior_is_that_of_the_dense_problem(problem):
    whitened, prior = problem
    found = Posterior(whitened, prior, 0.01)
    matrix = columns(lambda unit: whitened.apply(prior.root(unit)), 2 * prior.angle.size)
    covariance = matrix @ matrix.T + found.lam * np.eye(len(matrix))
    weights = matrix.T @ np.linalg.solve(covariance, whitened.beyond_modes(whitened.observed))
    assert found.converged
    assert found.lam == pytest.approx(0.03**-2, rel=0.3)
    assert relative_error(found.traction, prior.root(weights)) < 0.03


def test_threads_do_not_change_the_posterior(problem):
    with ThreadPoolExecutor(3) as pool:
        serial, threaded = (Posterior(*problem, 0.01, calls) for calls in (map, pool.map))
        np.testing.assert_array_equal(threaded.traction, serial.traction)
        np.testing.assert_array_equal(threaded.variance(1.0), serial.variance(1.0))
