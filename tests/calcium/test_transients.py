"""Transients, their pairing with beats, and the pixels that they are read from, on arrays."""

import numpy as np
import pytest

from tfmseries.readouts.calcium.coupling import couple
from tfmseries.readouts.calcium.pixels import DyePicture
from tfmseries.readouts.calcium.transients import measure_transients

pytestmark = pytest.mark.quick

RISE = 0.1


def train(time, onsets, decay, height=2.0):
    """Each transient rises as sin² in `RISE`, then falls exponentially. They add up."""
    since = time - np.asarray(onsets)[:, None]
    up = np.sin(np.pi / 2 * np.clip(since / RISE, 0, 1)) ** 2
    return 1 + height * np.sum(up * np.exp(-(since - RISE).clip(0) / decay), axis=0)


def measured(time, ratio, bleaching=0.0, noise=0.003):
    light = ratio * (1 - bleaching) ** (time / time[-1])
    light = light + noise * np.random.default_rng(1).normal(size=time.size)
    return measure_transients(time, 300 * light, 300 * noise)


def test_read_outs_follow_from_the_shape_between_frames_and_under_bleaching():
    time, onsets = np.arange(400) / 61, 0.413 + 2 * np.arange(3)
    found = measured(time, train(time, onsets, 0.25), bleaching=0.4)
    assert found.column("half_rise") == pytest.approx(onsets + RISE / 2, abs=0.002)
    assert found.column("calcium_peak") == pytest.approx(2, rel=0.02)
    assert found.column("calcium_decay") == pytest.approx(0.25, rel=0.02)
    to_peak = RISE * (1 - 2 / np.pi * np.arcsin(0.1**0.5))
    assert found.column("calcium_time_to_peak") == pytest.approx(to_peak, abs=0.006)
    for name, left in (("calcium_duration_50", 0.5), ("calcium_duration_90", 0.1)):
        assert found.column(name) == pytest.approx(RISE / 2 - 0.25 * np.log(left), rel=0.03)
    assert found.bleached == pytest.approx(0.4, abs=0.01)


def test_a_rhythm_without_rest_keeps_its_decay_and_is_measured_from_its_feet():
    time, onsets = np.arange(300) / 97, np.arange(-4.1, 4, 0.4)
    ratio = train(time, onsets, 0.3)
    found = measured(time, ratio, bleaching=0.3)
    assert ratio.min() > 1.5
    assert found.column("calcium_peak") == pytest.approx(ratio.max() / ratio.min() - 1, rel=0.03)
    assert np.nanmean(found.column("calcium_decay")) == pytest.approx(0.3, rel=0.05)
    assert found.bleached == pytest.approx(0.3, abs=0.02)
    assert found.unsteady < 0.02


@pytest.mark.parametrize("frames", [40, 300, 3000])
def test_bleaching_and_noise_are_no_transients(frames):
    assert measured(np.arange(frames) / 50, 1.0, bleaching=0.4, noise=0.05).rows == []


def test_a_dark_frame_is_left_out_and_a_gap_blanks_only_its_own_transient():
    time = np.arange(200) / 50
    ratio = train(time, [0.3, 1.5, 2.7], 0.2)
    ratio[60] = 0.01
    kept = (time < 1.49) | (time > 1.59)
    found = measured(time[kept], ratio[kept])
    assert np.isnan(found.fluorescence[60])
    assert found.column("calcium_peak") == pytest.approx([2, np.nan, 2], rel=0.03, nan_ok=True)


def test_a_rising_diastole_is_not_taken_for_bleaching():
    time = np.arange(400) / 50
    found = measured(time, train(time, 0.3 + np.arange(8), 0.15) + 0.5 * (time > 4))
    assert (found.bleached, found.unsteady > 0.15) == (0, True)


def test_beats_take_the_transient_before_them():
    half_rises, upstrokes = np.array([1.0, 2, 3, 4, 5.9]), np.array([0.1, 1.1, 3.1, 3.7])
    found = couple(half_rises, upstrokes, np.array([4.3]), (0, 6))
    assert found.transient.tolist() == [-1, 0, 2, -1]
    assert found.without_transient.tolist() == [False, False, False, True]
    np.testing.assert_array_equal(found.contracts, [1, 0, 1, np.nan, np.nan])


def test_background_under_a_cell_follows_uneven_light_and_ignores_debris():
    y, x = np.indices((61, 83))
    cell, haze = np.hypot((x - 50) / 20, (y - 27) / 7) < 1, 400 - 0.1 * (x - 45) ** 2 + y
    debris, time = np.hypot(x - 48, y - 42) < 3, np.arange(60) / 30
    ratio = train(time, [0.2, 1.2], 0.2)[:, None, None]
    images = np.random.default_rng(2).poisson(haze + 900 * debris + 100 * cell * ratio)
    dye = DyePicture.of(images.astype(np.float32), time, 1.0)
    (patch,) = dye.patches()
    assert np.sum(dye.at_half_height(patch) != cell) < 0.2 * cell.sum()
    ring, weights = dye.background(cell, dye.bare([cell], in_layer=False))
    assert weights @ dye.mean.ravel()[ring] == pytest.approx(haze[cell].mean(), abs=1)
