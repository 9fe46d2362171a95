from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
from helpers import stacked
from scipy import ndimage

import tfmseries
from tfmseries.geometry import Sites
from tfmseries.model.rest import find_rest
from tfmseries.model.tiles import Tiles
from tfmseries.status import Reason, Status
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.discs import disc_moment
from tfmseries.tracking.warp import Sampler

PIXEL = {"pixel_size": "0.25um"}


def filmed(path, frames):
    tifffile.imwrite(path, np.array(list(frames)), photometric="minisblack")
    return path


def track(tmp_path, frames, reference=None, **options):
    if isinstance(reference, np.ndarray):
        reference = filmed(tmp_path / "relaxed.tif", [reference])
    movie = filmed(tmp_path / "movie.tif", frames)
    tree = tfmseries.displacement(movie, reference=reference, **PIXEL, **options)
    return tree["displacement"].to_dataset()


def errors(found, movie, frame, index=None):
    """In pixels."""
    truth = movie.scene.activity[frame] * movie.displacement(*np.meshgrid(4 * found.x, 4 * found.y))
    index = frame if index is None else index
    return 4 * np.stack([found.ux[index], found.uy[index]]) - truth


def rms(vectors):
    return np.sqrt(np.nanmean(np.square(vectors).sum(axis=0)))


@pytest.fixture(scope="module")
def little():
    return beating_movie(36, (168, 216), peak=2)


def test_movie_that_starts_mid_beat_with_default_settings(tmp_path):
    movie = beating_movie(40, (416, 512), seed=4)
    assert movie.scene.activity[0] == pytest.approx(1)
    path = filmed(tmp_path / "cell.tif", map(movie.frame, range(40)))
    tree = tfmseries.run(path, young_modulus="10kPa", **PIXEL)
    found = tree["displacement"].to_dataset()
    assert rms(errors(found, movie, 30)) < 0.06
    assert np.isnan(found.ux).mean(["x", "y"]).max() < 0.03
    moment = tree["traction"].contractile_moment[30]
    assert moment == pytest.approx(disc_moment(movie.scene.discs), rel=0.1)
    noise = np.nanstd(stacked(found, "ux", "uy")[movie.scene.activity == 0], axis=1)
    assert noise.min() > 0.6 * np.median(noise)
    drift = 4 * np.column_stack([found.drift_x, found.drift_y])
    assert np.abs(drift - [movie.drift_at(frame) for frame in range(40)]).max() < 0.02
    assert "without the resting tension" in found.attrs["notes"][0]


def test_drift_of_40_pixels_keeps_the_first_frames_coordinates(tmp_path):
    movie = replace(beating_movie(31, (304, 400), peak=3), drift=(-32.0, 24.5))
    shifted = ndimage.shift(movie.relaxed(), (5, -7), order=0, mode="mirror")
    found = track(tmp_path, map(movie.frame, (0, 15, 30)), shifted)
    assert 4 * found.drift_x.values == pytest.approx([0, -16, -32], abs=0.05)
    assert 4 * found.drift_y.values == pytest.approx([0, 12.25, 24.5], abs=0.05)
    assert rms(errors(found, movie, 30, 2)) < 0.07
    assert np.isnan(found.ux[2, :, 0]).all()  # that gel has left the image


@pytest.mark.parametrize("change", [{}, {"photons": 200}, {"bead_size": 2.4, "area_per_bead": 150}])
def test_error_estimate_is_the_error_at_rest(tmp_path, little, change):
    movie = replace(little, **change)
    found = track(tmp_path, [movie.frame(18)], movie.relaxed())
    estimate = 4 * np.sqrt(np.nanmean(found.tracking_error**2))
    assert estimate == pytest.approx(rms(errors(found, movie, 18, 0)) / np.sqrt(2), rel=0.3)


def test_automatic_reference_under_40_pixels_of_drift(tmp_path):
    movie = replace(beating_movie(40, (304, 400), peak=3), drift=(32.0, -24.0))
    found = track(tmp_path, map(movie.frame, range(40)))
    assert 4 * found.drift_x.values == pytest.approx(np.linspace(0, 32, 40), abs=0.05)
    assert max(rms(errors(found, movie, frame)) for frame in (0, 30, 39)) < 0.07


def test_dark_beads_give_the_same_vectors(tmp_path, little):
    bright = track(tmp_path, [little.frame(0)], little.relaxed())
    dark = track(tmp_path, [20_000 - little.frame(0)], 20_000 - little.relaxed())
    assert np.nanmax(np.abs(bright.ux - dark.ux)) < 1e-3


def test_window_follows_the_bead_density_and_the_noise(tmp_path, little):
    dim = replace(little, photons=100)
    assert track(tmp_path, [dim.frame(0)], dim.relaxed()).attrs["window"] > 16
    sparse = replace(little, area_per_bead=250)
    assert track(tmp_path, [little.frame(0)], little.relaxed()).attrs["window"] == 16
    assert track(tmp_path, [sparse.frame(0)], sparse.relaxed()).attrs["window"] == 32


@pytest.mark.quick
def test_sampling_between_pixels_is_exact_for_a_wave():
    x = np.arange(64.0)
    moved = Sampler(np.tile(np.sin(0.7 * x), (20, 1)).astype("f4")).displaced(0.3, 0.0)[10]
    assert moved[8:-8] == pytest.approx(np.sin(0.7 * (x + 0.3))[8:-8], abs=0.02)
    assert np.isnan(moved[-1])


def test_bad_frames_are_marked_and_the_rest_go_on(cli, little):
    frames = [little.frame(number) for number in range(36)]
    frames[0] = np.zeros_like(frames[0])
    frames[7] = np.full_like(frames[7], 65535)
    frames[16] = cv2.GaussianBlur(frames[16], (0, 0), 2.5)
    frames[21] = np.random.default_rng(0).poisson(100, frames[0].shape).astype(np.uint16)
    filmed("cell.tif", frames)
    done = cli("run", "cell.tif", "--pixel-size", "0.25um", "--young-modulus", "10kPa", "-o", "s")
    assert done.code == 3
    found = tfmseries.open_store("s")["traction"]
    assert np.flatnonzero(found.status == Status.FAILED).tolist() == [0, 7, 16, 21]
    assert found.reason[7] == Reason.BLANK_IMAGE
    assert "blank or saturated" in done.err


@pytest.mark.quick
@pytest.mark.parametrize("duty", [0.25, 0.75], ids=["mostly resting", "mostly contracted"])
def test_relaxed_frames_are_told_by_direction(little, duty):
    sites = Sites(np.arange(8, 210, 8.0), np.arange(8, 160, 8.0), gridded=True)
    contracted = np.arange(40) % 20 < 20 * duty
    fields = (contracted - 1.0)[:, None, None] * little.displacement(*sites.points())
    fields += np.random.default_rng(0).normal(0, 0.03, fields.shape)
    relaxed = find_rest(fields, np.ones(sites.size), sites, Tiles.over(sites)).frames
    assert relaxed.size >= 8
    assert not contracted[relaxed].any()


@pytest.mark.parametrize(
    "activity", [np.zeros(12), np.linspace(0, 1, 12)], ids=["still", "creeping"]
)
def test_movie_without_a_beat_asks_for_a_reference(tmp_path, little, activity):
    movie = replace(little, scene=replace(little.scene, activity=activity))
    with pytest.raises(tfmseries.InputError, match=r"nothing beats.*--reference"):
        track(tmp_path, map(movie.frame, range(12)))


@pytest.mark.parametrize("reference", ["auto", 0])
@pytest.mark.parametrize("level", [0, 100])
def test_channel_without_beads(tmp_path, reference, level):
    frames = np.random.default_rng(0).poisson(level, (9, 96, 128)).astype(np.uint16)
    with pytest.raises(tfmseries.InputError, match="no beads"):
        track(tmp_path, frames, reference)


def test_reference_of_another_size(tmp_path, little):
    with pytest.raises(tfmseries.InputError, match="216 x 160 pixels, and the movie 216 x 168"):
        track(tmp_path, [little.frame(0)], little.relaxed()[:160])


def test_image_too_small_for_the_window(tmp_path, little):
    with pytest.raises(tfmseries.InputError, match="too small for windows of 96"):
        track(tmp_path, [little.frame(0)], little.relaxed(), window=96)
