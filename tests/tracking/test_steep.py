"""Steep adhesions on dim, large beads."""

import numpy as np
import pytest

from tfmseries.synthetic.steep import PIXEL_SIZE, steep_pair
from tfmseries.tracking.window_size import build_tracker

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def tracked():
    pair = steep_pair(41, 600)
    tracker, _ = build_tracker(pair.relaxed, [pair.loaded], None, "the pair")
    return pair, tracker, tracker.track(pair.loaded)


def test_most_vectors_on_adhesions_are_found_and_right(tracked):
    pair, tracker, found = tracked
    x, y = np.reshape(np.meshgrid(tracker.lattice.x, tracker.lattice.y), (2, -1)) * PIXEL_SIZE
    true, on = pair.displacement(x, y) / PIXEL_SIZE, pair.on_adhesions(x, y)
    errors = np.hypot(*(found.field.reshape(2, -1) + found.drift[:, None] - true))
    assert np.isnan(errors[on]).mean() < 0.15
    assert np.nanmedian((errors / np.hypot(*true))[on]) < 0.15
    assert np.mean(errors[~on] > 3) < 0.01


def test_a_steep_frame_does_not_depend_on_the_one_before(tracked):
    pair, tracker, first = tracked
    np.testing.assert_array_equal(tracker.track(pair.loaded, first).field, first.field)
