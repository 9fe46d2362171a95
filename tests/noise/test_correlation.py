"""The interrogation window, as the noise shows it, and the inflation that follows from it."""

import numpy as np
import pytest
from scipy import ndimage

from tfmseries.noise.correlation import window_in_steps
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.noise.inflation import measure_inflation
from tfmseries.synthetic.sheets import colony

SPACING = 1.7


def lattice(shape):
    rows, columns = np.indices(shape).reshape(2, -1)
    return SPACING * np.column_stack([columns + 3.2, rows - 11.0])


def window_noise(side, shape, frames=3, seed=0):
    """Means of white noise over squares, with a variance of 1 and a long-wave power of side²."""
    white = np.random.default_rng(seed).normal(size=(frames, 2, *np.add(shape, 2 * side)))
    means = side * ndimage.uniform_filter(white, side, axes=(2, 3))
    return means[..., side:-side, side:-side].reshape(frames, 2, -1)


def dipole(points, peak):
    """Two opposite forces along x, whose displacement falls as one over the distance."""
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    left, right = (
        1 / np.hypot(np.linalg.norm(points - low - span * place, axis=1) / (3 * SPACING), 1)
        for place in ([0.3, 0.4], [0.6, 0.45])
    )
    return peak * np.array([left - right, 0.2 * (left - right)])


def cross_correlated(side, step, shape=(200, 264), seed=0):
    """Vectors by FFT cross-correlation of two noisy images of beads that have not moved."""
    rng = np.random.default_rng(seed)
    beads = 2000 * ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.03), 1.2)
    images = rng.poisson(beads + 50, (2, *shape))
    tiles = np.lib.stride_tricks.sliding_window_view(images, (side, side), (1, 2))
    first, second = np.fft.rfft2(tiles[:, ::step, ::step] - images.mean())
    peak = np.fft.irfft2(first.conj() * second)
    top, sides = peak[..., 0, 0], [(peak[..., 0, n], peak[..., n, 0]) for n in (-1, 1)]
    before, after = np.array(sides)
    shift = (before - after) / (2 * (before - 2 * top + after))
    return lattice(top.shape), shift.reshape(1, 2, -1)


@pytest.mark.parametrize(("side", "shape"), [(2, (31, 43)), (4, (37, 49)), (8, (30, 40))])
def test_square_window_is_found_beside_a_strong_cell(side, shape):
    points = lattice(shape)
    fields = window_noise(side, shape) + dipole(points, 100)
    assert window_in_steps(points, fields, SPACING) == pytest.approx(side, rel=0.15)


@pytest.mark.parametrize("step", [8, 3])
def test_window_of_cross_correlation_is_found_from_one_frame(step):
    points, fields = cross_correlated(32, step)
    assert window_in_steps(points, fields, SPACING) == pytest.approx(32 / step, rel=0.25)


def test_gaps_masks_and_outliers_do_not_hide_the_window():
    points, rng = lattice((45, 57)), np.random.default_rng(1)
    fields = window_noise(4, (45, 57))
    fields[:, 0][rng.random((3, len(points))) < 0.002] = 50
    fields[:, 0][rng.random((3, len(points))) < 0.03] = np.nan
    fields[:, :, :300] = 0
    assert window_in_steps(points, fields, SPACING) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("peak", [0, 30, 3000])
@pytest.mark.parametrize("scattered", [False, True])
def test_independent_noise_has_a_window_of_one(peak, scattered):
    points = lattice((29, 37))
    if scattered:
        points = np.random.default_rng(2).uniform(points[0], points[-1], points.shape)
    fields = window_noise(1, (29, 37)) + dipole(points, peak)
    assert window_in_steps(points, fields, SPACING) == 1


@pytest.mark.parametrize("noise", [0.002, 0.1])
def test_deformation_of_a_layer_is_not_taken_for_a_window(noise):
    scene = colony(2)[0]
    moved = scene.seen(scene.displacement(), 12)
    shape = moved.shape[2:]
    fields = moved.reshape(len(moved), 2, -1) / moved.std() + noise * window_noise(1, shape, 1)
    assert window_in_steps(lattice(shape), fields, SPACING) == 1


@pytest.mark.parametrize(("shape", "value"), [((20, 30), 0), ((20, 30), np.nan), ((4, 5), 1)])
def test_fields_that_show_nothing_have_a_window_of_one(shape, value):
    assert window_in_steps(lattice(shape), value * window_noise(2, shape), SPACING) == 1


@pytest.mark.parametrize("side", [2, 4, 10])
@pytest.mark.parametrize("windows_across", [4, 12])
def test_level_at_long_waves_is_right_in_large_and_small_regions(side, windows_across):
    shape = (side * windows_across + 3, side * windows_across)
    points = lattice(shape)
    fields, gauge = window_noise(side, shape), NoiseGauge(*points.T, 3.5 * side * SPACING)
    power = np.mean(gauge.measure(fields) ** 2) * measure_inflation(gauge, fields, side, SPACING)
    assert np.sqrt(power) == pytest.approx(side, rel=0.15)


def test_data_correct_a_window_that_is_too_wide():
    points, fields = lattice((71, 93)), window_noise(2, (71, 93))
    gauge = NoiseGauge(*points.T, 10.5 * SPACING)
    power = np.mean(gauge.measure(fields) ** 2) * measure_inflation(gauge, fields, 3, SPACING)
    assert np.sqrt(power) < 2.5
    assert measure_inflation(gauge, fields, 1, SPACING) == 1


def test_smooth_noise_with_nothing_finer_on_it_is_a_wide_window():
    """The kernel is cut off at three standard deviations, as a tracker's is."""
    white = np.random.default_rng(3).normal(size=(3, 2, 91, 113))
    fields = ndimage.gaussian_filter(white, 1.6, axes=(2, 3), truncate=3).reshape(3, 2, -1)
    side = window_in_steps(lattice((91, 113)), fields, SPACING)
    assert side == pytest.approx(1.6 * np.sqrt(4 * np.pi), rel=0.25)
