"""Starting from the frame before saves time, and must cost nothing else."""

import numpy as np
import pytest

from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.ordinary.microscope import gaussian_spots
from tfmseries.tracking.window_size import build_tracker


@pytest.fixture(scope="module")
def filmed():
    movie = beating_movie(36, (168, 216), peak=3, seed=7)
    return movie, build_tracker(movie.relaxed(), [movie.frame(0)], 16, "movie")[0]


def error(movie, tracker, tracked, frame):
    places = np.meshgrid(tracker.lattice.x, tracker.lattice.y)
    off = tracked.field - movie.scene.activity[frame] * movie.displacement(*places)
    return np.sqrt(np.nanmean(np.square(off - np.nanmedian(off, axis=(1, 2), keepdims=True))))


def test_following_a_beat_is_as_exact_as_starting_afresh(filmed):
    movie, tracker = filmed
    before, followed, fresh = None, [], []
    for frame in range(20, 36):
        before = tracker.track(movie.frame(frame), before)
        followed.append(error(movie, tracker, before, frame))
        fresh.append(error(movie, tracker, tracker.track(movie.frame(frame)), frame))
    assert followed != fresh
    assert (np.array(followed) < 1.1 * np.array(fresh)).all()


def test_a_jump_of_the_stage_is_found_afresh(filmed):
    movie, tracker = filmed
    before = tracker.track(movie.frame(0))
    jumped = tracker.track(np.roll(movie.frame(0), (6, -9), axis=(0, 1)), before)
    assert jumped.drift - before.drift == pytest.approx([-9, 6], abs=0.1)
    assert np.nanmedian(np.abs(jumped.field - before.field)) < 0.05


def test_a_small_move_of_sparse_dim_beads_is_followed_in_full():
    shape, rng = (280, 330), np.random.default_rng(0)
    places = rng.uniform(-5, 335, (2, 340**2 // 220))
    noises = rng.standard_normal((3, *shape))

    def wave(x, y):
        return 0.15 * np.sin(2 * np.pi * (0.8 * x + 0.6 * y) / 240)

    def image(sign, noise):
        moved = places + sign * wave(*places) * np.array([[1], [0]])
        sizes, peaks = np.full((2, moved.shape[1]), [[1.3], [120]])
        photons = 150 + gaussian_spots(moved, sizes, peaks, shape)
        return photons + np.sqrt(photons) * noise

    tracker = build_tracker(image(0, noises[0]), [], 24, "movie")[0]
    truth = wave(*np.meshgrid(tracker.lattice.x, tracker.lattice.y))
    for before in (None, tracker.track(image(0, noises[1]))):
        # Opposite moves share their noise, which drops out of the difference.
        there, back = (tracker.track(image(sign, noises[2]), before) for sign in (1, -1))
        found = (there.field[0] + there.drift[0] - back.field[0] - back.drift[0]) / 2
        gain = np.nansum(found * truth) / np.sum(truth[np.isfinite(found)] ** 2)
        assert gain == pytest.approx(1, abs=0.02)
