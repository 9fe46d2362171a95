"""Interleaved channels, split views, oblong pixels and doubtful calibrations, on images alone."""

from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile
import xarray as xr

import tfmseries
from tfmseries.checks.movies import bead_shape_checks, bead_width_checks
from tfmseries.io.movies.framing import Framing
from tfmseries.io.movies.layout import (
    Interleaving,
    OtherHalf,
    bead_elongation,
    find_interleaving,
    find_split_view,
)
from tfmseries.io.movies.movie import Choice, Movie
from tfmseries.options.reading import InputOptions
from tfmseries.synthetic import layouts
from tfmseries.synthetic.ordinary.microscope import Beads, draw_microscope, expose, gaussian_spots
from tfmseries.tracking.flattening import Flattener


def beads(seed, frames=2, shape=(131, 170)):
    rng = np.random.default_rng(seed)
    microscope = draw_microscope(rng, list(Beads)[seed % 3], may_be_round=True)
    light = microscope.light(*microscope.scatter_beads(rng, shape, 2), shape)
    return np.array([expose(rng, light * microscope.illumination(shape)) for _ in range(frames)])


def interleaving(images):
    return find_interleaving(images.__getitem__, range(len(images)))


def saved(path, frames=7, resolution=(4, 4), **metadata):
    """A stack whose images are filled with their own numbers."""
    images = np.arange(frames, dtype="u2")[:, None, None] * np.ones((24, 30), "u2")
    metadata = {"axes": "TYX", "unit": "um"} | metadata
    tifffile.imwrite(path, images, imagej=True, resolution=resolution, metadata=metadata)
    return path


def raised(path, **options):
    return Movie([path], Choice()).remarks(InputOptions(**options))[1]


def test_flawless_movies_are_left_alone():
    for seed in range(24):
        images = beads(seed, 6)
        assert (interleaving(images), find_split_view(images[:2])) == (None, None), seed


def test_neither_a_blank_frame_nor_an_array_of_dots_is_another_channel():
    images = beads(0, 8)
    images[4] = 100
    assert (interleaving(images), interleaving(images[2:6])) == (None, None)
    places = np.mgrid[3:170:9.3, 2:131:9.3].reshape(2, -1)
    dots = gaussian_spots(places, *np.outer([1.3, 300], np.ones(places.shape[1])), (131, 170))
    assert find_split_view([expose(np.random.default_rng(0), dots + 100)]) is None


@pytest.mark.parametrize("seed", range(6))
def test_interleaved_channels_are_counted_and_the_beads_found(seed):
    mixed = layouts.interleaved(beads(seed, 9), np.random.default_rng(seed))
    assert interleaving(mixed.images) == Interleaving(*mixed.options.values())


@pytest.mark.parametrize("other", layouts.Other)
def test_a_split_view_is_recognised_with_its_half(other):
    for seed in range(4):
        split = layouts.split_view(beads(seed), np.random.default_rng(seed), other)
        found = find_split_view(split.images)
        if other == layouts.Other.SAME_BEADS:  # either half will do
            assert found.other == OtherHalf.SAME_BEADS
            assert np.subtract(found.crop[2:], found.crop[:2]).tolist() == [170, 131]
        else:
            assert ",".join(map(str, found.crop)) == split.options["image_crop"]
            assert (found.other == OtherHalf.EMPTY) == (other == layouts.Other.DARK)


def test_the_straight_edge_of_a_real_cell_is_no_seam(samples):
    movie = Movie([samples / "microscope/CD_s_1_t_3_c_2_z_5.czi"], Choice("0", "0", "max"))
    assert find_split_view([movie.frame(1), movie.frame(2)]) is None


def test_a_mirrored_half_is_recognised():
    first, second = beads(1)
    assert find_split_view([np.hstack([first, second[:, ::-1]])]).other == OtherHalf.SAME_BEADS


def test_an_interleaved_channel_keeps_its_own_times(tmp_path):
    movie = Movie([saved(tmp_path / "a.tif", finterval=0.02)], Choice(channel="1", interleaved=3))
    assert [movie.frame(n)[0, 0] for n in range(len(movie))] == [1, 4]
    assert movie.calibration().time == pytest.approx([0.02, 0.08])
    assert movie.calibration(InputOptions(fps=10)).time == pytest.approx([0.1, 0.4])
    assert movie.remarks(InputOptions())[1] == ()


def test_interleaved_channels_may_be_unevenly_stamped(tmp_path):
    stamps = (0.05 * np.arange(10)[:, None] + [0, 0.004]).ravel()
    planes = {"DeltaT": stamps.tolist(), "DeltaTUnit": ["s"] * 20}
    path, images = tmp_path / "a.ome.tif", np.zeros((20, 24, 30), "u2")
    tifffile.imwrite(path, images, metadata={"axes": "TYX", "Plane": planes})
    for channel in (0, 1):
        movie = Movie([path], Choice(channel=str(channel), interleaved=2))
        assert movie.calibration().time == pytest.approx(stamps[channel::2])
        assert movie.remarks(InputOptions())[1] == ()


def test_a_missing_image_does_not_change_whose_turn_it_is(tmp_path):
    files = [tmp_path / f"t{n:03}.tif" for n in range(12) if n != 4]
    for file in files:
        tifffile.imwrite(file, np.full((24, 30), int(file.stem[1:]), "u2"))
    movie = Movie(files, Choice(channel="0", interleaved=2))
    assert [movie.frame(n)[0, 0] for n in range(len(movie))] == [0, 2, 6, 8, 10]
    assert movie.calibration(InputOptions(fps=1)).time.tolist() == [0, 2, 6, 8, 10]


@pytest.mark.parametrize("aspect", [0.6, 1.5])
def test_rows_are_resampled_to_square_pixels(aspect):
    def wave(x, y):  # in pixel widths
        return np.sin(0.5 * y + 0.2 * x)

    framing = Framing.of((61, 40), (3, 7, 33, 58), aspect)
    rows, columns = np.indices((61, 40))
    found = framing.apply(wave(columns, aspect * rows))
    y, x = np.indices(framing.shape)
    assert found[5:-5] == pytest.approx(wave(3 + x, 7 * aspect + y)[5:-5], abs=0.015)


def test_the_shape_of_pixels_is_read_from_tags_and_videos(tmp_path):
    stated = Movie([saved(tmp_path / "a.tif", resolution=(4, 2))], Choice()).calibration()
    assert (stated.pixel_size, stated.pixel_aspect) == (0.25, 2)
    tifffile.imwrite(path := tmp_path / "b.tif", np.zeros((24, 30), "u2"), resolution=(300, 200))
    stated = Movie([path], Choice()).calibration()
    assert (stated.pixel_size, stated.pixel_aspect) == (None, 1.5)
    with av.open(path := tmp_path / "c.mp4", "w") as video:
        stream = video.add_stream("mpeg4", 25, width=32, height=24)
        stream.codec_context.sample_aspect_ratio = Fraction(2)
        video.mux(stream.encode(av.VideoFrame.from_ndarray(np.zeros((24, 32), "u1"), "gray")))
        video.mux(stream.encode())
    assert Movie([path], Choice()).calibration().pixel_aspect == 0.5


def test_beads_show_that_pixels_are_oblong():
    for seed in range(4):
        image = beads(seed, 1, (200, 260))
        assert bead_shape_checks(bead_elongation(image[0], Flattener(1.4))) == []
        binned = image[0].reshape(100, 2, 260).sum(axis=1)
        (check,) = bead_shape_checks(bead_elongation(binned, Flattener(1.2)))
        assert check.numbers["elongation"] == pytest.approx(2, rel=0.2)
        assert "as wide as high" in check.finding


def test_placeholders_give_one_check_unless_the_user_gave_them(tmp_path):
    path = saved(tmp_path / "a.tif", resolution=(1, 1), finterval=1)
    (check,) = raised(path)
    assert "--pixel-size and --frame-interval" in check.remedy
    assert "--pixel-size" not in raised(path, pixel_size=1.0)[0].remedy
    assert raised(path, pixel_size=1.0, fps=1.0) == ()
    assert raised(saved(tmp_path / "b.tif", resolution=(0.99, 0.99), finterval=1.01)) == ()
    array = xr.DataArray(beads(0), dims=("frame", "y", "x"), attrs={"pixel_size_um": 1.0})
    assert "converter" not in tfmseries.info(array)


@pytest.mark.parametrize(
    ("unit", "per_unit", "meaning"),
    [("cm", 118.11, "300 dpi"), ("um", 1 / 6.5, "sensor"), ("mm", 1000 / 6.9, "sensor")],
)
def test_dpi_and_a_sensors_pitch_are_no_pixel_size(tmp_path, unit, per_unit, meaning):
    path = saved(tmp_path / "a.tif", resolution=(per_unit,) * 2, unit=unit)
    with pytest.raises(tfmseries.InputError, match=f"{meaning}.*Add --pixel-size"):
        tfmseries.displacement(path, workers=0)


def test_beads_cannot_be_narrower_than_light_allows_nor_many_micrometres_wide():
    codes = [[c.code for c in bead_width_checks(3.0, size)] for size in (0.02, 0.065, 1.6, 6.5)]
    assert codes == [["pixel_size_implausible"], [], [], ["pixel_size_implausible"]]
