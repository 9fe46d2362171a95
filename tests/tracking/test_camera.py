"""Copied frames, bands, flashes and rings, on arrays."""

import cv2
import numpy as np
import pytest

from tfmseries.status import Reason
from tfmseries.synthetic.ordinary.microscope import expose, gaussian_spots
from tfmseries.tracking.bands import Bands
from tfmseries.tracking.copies import Copies, RowSamples
from tfmseries.tracking.flash import Flash, block_levels
from tfmseries.tracking.window_size import build_tracker

pytestmark = pytest.mark.quick

SHAPE, FRAMES, HAZE = (91, 143), 40, 150
RNG = np.random.default_rng(5)
PLACES, PEAKS = RNG.random((2, 170)) * [[143], [91]], 300 * RNG.lognormal(0, 0.3, 170)
PHASE = np.arange(FRAMES) % 13
CONTRACTION = np.exp(-(((PHASE - 5) / 2) ** 2))
CALCIUM = np.where(PHASE < 2, 0, np.exp((2 - PHASE) / 3))
ROWS, COLUMNS = np.indices(SHAPE)


def light(contraction=0.0):
    """Beads that move inward by up to 0.8 px."""
    offsets = PLACES - [[75], [40]]
    moved = PLACES - 0.05 * contraction * offsets * np.exp(-np.square(offsets).sum(axis=0) / 1500)
    return HAZE + gaussian_spots(moved, np.full(PEAKS.size, 1.3), PEAKS, SHAPE)


LIGHTS = np.array([light(each) for each in CONTRACTION])
MOVIE = expose(np.random.default_rng(6), LIGHTS)


def copies_in(images):
    before = [images[0], *images[:-1]]
    return Copies.of(RowSamples.joined(list(map(RowSamples.of, images, before))))


def flagged(copies):
    return {
        name: np.flatnonzero(flags).tolist() for name, flags in vars(copies).items() if any(flags)
    }


def test_a_flawless_movie_has_no_copies_even_with_a_black_border():
    assert not flagged(copies_in(MOVIE))
    assert not flagged(copies_in(np.pad(MOVIE, [(0, 0), (20, 20), (0, 0)])))


@pytest.mark.parametrize("ratio", [2, 1.2, 1.5, 2.37])
def test_a_raised_frame_rate_is_undone(ratio):
    shown = (np.arange(int(FRAMES * ratio)) / ratio + 1e-9).astype(int)
    copies = copies_in(MOVIE[shown])
    assert shown[copies.exposed].tolist() == list(range(FRAMES))
    assert flagged(copies).keys() == {"repeated"}
    times = copies.exposure_times(np.arange(shown.size) / ratio)
    np.testing.assert_allclose(np.diff(times), 1, rtol=0.01)


def test_frames_that_stand_in_for_dropped_ones_leave_gaps():
    shown = np.arange(FRAMES)
    shown[[3, 5, 7, 30, 33]] -= 1
    copies = copies_in(MOVIE[shown])
    assert copies.exposure_times(np.arange(FRAMES)).tolist() == np.unique(shown).tolist()


def test_a_repeat_is_found_under_a_drawn_time_stamp():
    images = MOVIE.repeat(2, axis=0)
    images[:, :5, :20] = np.arange(len(images))[:, None, None]
    assert flagged(copies_in(images)) == {"repeated": list(range(1, 2 * FRAMES, 2))}


def test_a_stale_start_is_left_out_whole_and_a_frozen_end_keeps_its_first_image():
    shown = np.r_[[17] * 9, np.arange(FRAMES), [FRAMES - 1] * 6]
    copies = copies_in(MOVIE[shown])
    assert flagged(copies).keys() == {"frozen"}
    assert shown[copies.exposed].tolist() == list(range(FRAMES))


def test_torn_and_stale_frames_are_found():
    images = MOVIE.copy()
    images[20, 60:], images[23, 30:], images[31] = MOVIE[7, 60:], MOVIE[22, 30:], MOVIE[15]
    assert flagged(copies_in(images)) == {"torn": [20, 23, 31]}


def test_movies_without_noise_and_loops_are_left_alone():
    resting = np.array([light(each) for each in np.r_[[0] * 6, np.linspace(0, 1, 30) ** 2]])
    assert not flagged(copies_in(resting.astype(np.uint16)))
    assert not flagged(copies_in(np.tile(MOVIE, (3, 1, 1))))


@pytest.mark.parametrize("stray", [False, True])
def test_bands_are_removed_whether_they_dim_the_beads_or_add_to_them(stray):
    on = np.array([np.sin(ROWS / 2.7 + 2.1 * frame) > 0 for frame in range(8)])
    images = expose(RNG, LIGHTS[:8] + 90 * on if stray else LIGHTS[:8] * (1 - 0.45 * on))
    bands = Bands.of(images)
    even = np.array([bands.removed(each) for each in images])
    # What differs between two frames at rest is then photon noise alone, of about 20 counts.
    assert np.std(images[0] - 1.0 * images[1]) > 70
    assert np.std(even[0] - even[1]) < 24
    assert bands.slope == pytest.approx(0 if stray else 1 / (0.775 * HAZE), abs=0.0015)


def test_drift_flicker_and_a_bright_cell_are_no_bands():
    drifting = [np.roll(each, 3 * n, axis=0) * (1 - n / 20) for n, each in enumerate(LIGHTS[:8])]
    assert Bands.of(expose(RNG, np.array(drifting))) is None
    assert Bands.of(expose(RNG, LIGHTS[:8] + CALCIUM[:8, None, None] * dye())) is None


def dye():
    body = ((COLUMNS - 75) / 45) ** 4 + ((ROWS - 40) / 14) ** 4 < 1
    return cv2.GaussianBlur(body * (250 + 60 * np.sin(COLUMNS / 2.0)), (0, 0), 1)


def flash_in(images):
    pairs = np.column_stack([np.arange(FRAMES - 2), np.arange(2, FRAMES)])
    return Flash.of(np.array(list(map(block_levels, images))), pairs, images.__getitem__)


def test_a_dye_is_removed_and_the_beads_keep_their_motion():
    images = expose(RNG, LIGHTS + (0.5 + 1.5 * CALCIUM)[:, None, None] * dye())
    flash = flash_in(images)
    cleaned = np.array([flash.removed(each) for each in images])
    for phase in (2, 5):  # the top of the flash, and that of the beat
        change, true = (
            each[phase == PHASE].mean(0) - each[PHASE == 0].mean(0) for each in (cleaned, LIGHTS)
        )
        assert np.std(cv2.GaussianBlur(change - true, (0, 0), 2)) < 3  # of a flash of 375
    assert np.sum(change * true) / np.sum(true**2) == pytest.approx(1, abs=0.07)


def test_motion_flicker_and_a_pumping_focus_are_no_flash():
    pumping = [
        cv2.GaussianBlur(a, (0, 0), 0.01 + 3 * c) for a, c in zip(LIGHTS, CALCIUM, strict=True)
    ]
    assert flash_in(MOVIE) is None
    assert flash_in(expose(RNG, LIGHTS * (1 + 0.4 * CALCIUM[:, None, None]))) is None
    assert flash_in(expose(RNG, np.array(pumping))) is None


@pytest.mark.parametrize("radius", [4, 6, 9])
def test_rings_are_out_of_focus_and_a_dim_frame_is_not(radius):
    tracker, _ = build_tracker(expose(RNG, 10 * light()), [], 24, "beads")
    ring = np.exp(-((np.hypot(*np.indices((25, 25)) - 12) - radius) ** 2))
    rings = expose(RNG, 10 * cv2.filter2D(light(), -1, ring / ring.sum()))
    assert tracker.track(rings).fault == Reason.OUT_OF_FOCUS
    assert tracker.track(expose(RNG, light() / 4)).sharpness == pytest.approx(1, abs=0.1)
