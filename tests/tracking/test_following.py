"""Starting from the frame before saves time, and must cost nothing else."""

import numpy as np
import pytest

from tfmseries.synthetic.beads import beating_movie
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
