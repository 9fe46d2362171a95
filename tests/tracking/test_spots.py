"""Single spots, on images that are drawn here with known displacements."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from tfmseries.synthetic.ordinary.microscope import gaussian_spots
from tfmseries.tracking.flattening import Flattener
from tfmseries.tracking.lattice import Lattice
from tfmseries.tracking.spots import Spots
from tfmseries.tracking.warp import Sampler

pytestmark = pytest.mark.quick

SHAPE, SIZE, PHOTONS, HAZE = (150, 210), 1.3, 300, 200
LATTICE = Lattice.over(SHAPE, 32, 16)
NO_GUESS = np.zeros((2, *LATTICE.shape), np.float32)
RNG = np.random.default_rng(0)
PLACES = np.reshape(np.meshgrid(np.arange(12, 200, 15), np.arange(12, 140, 15)), (2, -1))
PLACES = PLACES + RNG.uniform(-2, 2, PLACES.shape)


def flat(places, seed, sign=1):
    count = places.shape[1]
    light = gaussian_spots(places, np.full(count, SIZE), np.full(count, PHOTONS), SHAPE)
    return Flattener(SIZE).flatten(sign * np.random.default_rng(seed).poisson(light + HAZE)).image


def followed(moved, guess=NO_GUESS, sign=1, there=slice(None)):
    spots = Spots.of(flat(PLACES, 1, sign), SIZE, LATTICE)
    away, bead = KDTree(PLACES.T).query(spots.places.T)
    assert (sorted(bead), away.max() < 0.6) == (list(range(PLACES.shape[1])), True)
    found, error = spots.follow(Sampler(flat((PLACES + moved)[:, there], 2, sign)), guess)
    return found[:, bead.argsort()], error[bead.argsort()]


@pytest.mark.parametrize("sign", [1, -1])
def test_each_bead_is_followed_on_its_own_nearly_as_well_as_its_photons_allow(sign):
    moved = np.random.default_rng(3).uniform(-1.2, 1.2, PLACES.shape)
    found, error = followed(moved, sign=sign)
    least = np.sqrt(2 * 2 * (HAZE + PHOTONS / 2) / np.pi) / PHOTONS  # of two images
    scatter = np.std(found - moved)
    assert scatter < 1.25 * least
    assert np.sqrt(np.mean(error**2)) == pytest.approx(scatter, rel=0.3)


def test_the_search_starts_from_the_windows():
    stretch = np.array([[0.05], [-0.03]])
    guess = stretch[:, :, None] * np.array(np.meshgrid(LATTICE.x, LATTICE.y))
    found, _ = followed(stretch * PLACES, guess)
    assert np.nanmax(np.abs(found - stretch * PLACES)) < 0.3
    assert np.isnan(found[0]).mean() < 0.1  # those that have left the image


def test_a_bead_that_is_gone_is_lost():
    found, error = followed(0 * PLACES, there=np.s_[10:])
    assert np.isnan(found[0]).tolist() == np.isnan(error).tolist() == [True] * 10 + [False] * 107
