"""A whole cell's own fit, on scattered beads. The truth is that of the cell's adhesions."""

import numpy as np
import pytest
from scipy import stats

from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.model.cell_fit import fit_cell
from tfmseries.model.components import decompose
from tfmseries.model.relevance import Regression, _posterior
from tfmseries.model.responses import Responses
from tfmseries.model.samples import Samples
from tfmseries.model.scene import fit_scene
from tfmseries.model.tiles import Tiles
from tfmseries.synthetic.adhesions import adhesion_force, adhesion_moment
from tfmseries.synthetic.cells import CellScene, random_cell

pytestmark = pytest.mark.quick

SITES = Sites(np.arange(1, 110, 4.0), np.arange(4, 75, 4.0), gridded=True)
NANONEWTONS = 10.0  # for each µm², on a gel of 10 kPa
NOISE = 0.02


def errors(seed, wild=0):
    """Return the relative errors of force and moment, and their sd, from one bead in 16 µm²."""
    rng = np.random.default_rng(seed)
    cell = random_cell(rng, 58 + 37j, 36, 80, 20)
    moved, place = CellScene([cell], np.ones((1, 1))).patterns, rng.random((500, 2)) @ [110, 75j]
    fields = moved(*SITES.points()) + rng.normal(0, NOISE, (1, 2, SITES.size))
    decomposition = decompose(tiles := Tiles.over(SITES), fields, np.ones(SITES.size))
    scene = fit_scene(decomposition, Responses(tiles, Gel(1.0)), signed=True, steady=True)
    at_beads = moved(place.real, place.imag) + rng.normal([[0.3], [-0.2]], NOISE, (1, 2, 500))
    at_beads[..., :wild] += rng.normal(0, 0.5, (2, wild))
    samples = Samples(place, at_beads, np.full(500, NOISE**2), 0.0)
    found = fit_cell(scene, 0, samples, Gel(1.0), steady=True)
    true = np.array([adhesion_force(cell, scene.outlines[0].centre), adhesion_moment(cell)])
    return NANONEWTONS * found.sums[0] / true - 1, NANONEWTONS * found.variance[0] ** 0.5 / abs(
        true
    )


def test_force_and_moment_err_as_much_as_their_sd_says():
    error, sd = np.array([errors(seed) for seed in range(12)]).swapaxes(0, 1)
    assert (np.abs(error.mean(axis=0)) < sd.mean(axis=0)).all()  # the prior shrinks them a little
    assert 0.5 < np.sqrt(np.mean((error / sd) ** 2)) < 1.6


def test_beads_that_were_mistaken_for_others_hardly_count():
    assert np.abs([errors(seed, wild=15)[0] for seed in range(4)]).max() < 0.08


def test_pooling_keeps_the_weighted_mean_and_the_information():
    rng = np.random.default_rng(0)
    place, variance = rng.random((300, 2)) @ [90, 50j], rng.uniform(1, 4, 300)
    samples = Samples(place, rng.normal(size=(2, 2, 300)), variance, 0.0)
    pooled = samples.pooled(place.real / 4, 0.01)
    assert pooled.place.size < 200
    assert np.sum(1 / pooled.variance) == pytest.approx(np.sum(1 / variance))
    assert pooled.maps @ (1 / pooled.variance) == pytest.approx(samples.maps @ (1 / variance))


def test_the_noise_of_a_spot_is_measured_in_its_own_frames():
    rng, sd = np.random.default_rng(0), np.geomspace(0.01, 0.1, 50)
    course = np.linalg.qr(np.cos(np.arange(200) * np.pi / 10)[:, None])[0]
    fields = 5 * course[:, :, None] + sd * rng.normal(size=(200, 2, 50))
    samples = Samples.of_spots(np.arange(50) + 0j, fields, np.full((200, 50), 0.02), course)
    assert np.sqrt(samples.variance) == pytest.approx(sd, rel=0.2)
    assert samples.maps[1] == pytest.approx(np.full((2, 50), 5), abs=0.4)


def test_the_evidence_is_the_density_of_the_data_under_the_prior():
    rng, nothing = np.random.default_rng(0), np.zeros(0)
    design, data, constraint = (
        rng.normal(size=(12, 5)),
        rng.normal(size=12),
        rng.normal(size=(1, 5)),
    )
    weights, sd = rng.uniform(1, 2, 12), rng.uniform(0.5, 2, 5)
    posterior = _posterior(Regression(design, data, *[nothing] * 5, constraint), weights, sd)
    prior = np.linalg.inv(np.diag(sd**-2) + constraint.T @ constraint)
    covariance = design @ prior @ design.T + np.diag(weights**-2)
    expected = stats.multivariate_normal(cov=covariance).logpdf(data) + 6 * np.log(2 * np.pi)
    assert posterior.log_evidence == pytest.approx(expected)
    assert posterior.mean(data) == pytest.approx(
        prior @ design.T @ np.linalg.solve(covariance, data)
    )
