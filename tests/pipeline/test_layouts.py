"""Runs on a crop, on interleaved channels and on oblong pixels, against the flawless movie's."""

import numpy as np
import pytest
import roifile
import tifffile

import tfmseries
from tfmseries.experiment.sheet import read_rows
from tfmseries.io.load import Inputs
from tfmseries.io.regions.region import open_region
from tfmseries.options.settings import Settings
from tfmseries.synthetic import layouts
from tfmseries.synthetic.beads import beating_movie

ROWS, COLUMNS = 90, 122
MOVIE = beating_movie(30, (ROWS, COLUMNS), peak=2)
PIXEL = MOVIE.pixel_size
OPTIONS = {"young_modulus": "10kPa", "pixel_size": f"{PIXEL}um", "window": 16, "workers": 0}


@pytest.fixture(scope="module")
def pair():
    """The relaxed gel, and the strongest frame."""
    return np.array([MOVIE.relaxed(), MOVIE.frame(MOVIE.scene.activity.argmax())])


def split(images):
    """The beads in the lower right quarter, and a bright ramp elsewhere."""
    whole = np.tile(np.linspace(100, 4000, 2 * COLUMNS).astype("u2"), (len(images), 2 * ROWS, 1))
    whole[:, ROWS:, COLUMNS:] = images
    return whole


CROP = (COLUMNS, ROWS, 2 * COLUMNS, 2 * ROWS)


@pytest.mark.parametrize("method", ["bl2", "image"])
def test_a_crop_gives_the_same_traction_in_the_coordinates_of_the_whole_image(pair, method):
    mask = np.zeros((1, ROWS, COLUMNS), bool)
    mask[:, 20:75, 15:70] = True
    options = OPTIONS | {"method": method}
    plain = tfmseries.run(pair[1], reference=pair[0], mask=mask[0], **options)
    relaxed, loaded = split(pair)
    mask = np.pad(mask[0], [(ROWS, 0), (COLUMNS, 0)])
    cropped = tfmseries.run(loaded, reference=relaxed, mask=mask, image_crop=CROP, **options)
    one, other = plain["traction"], cropped["traction"]
    assert other["x"].values == pytest.approx(one["x"].values + COLUMNS * PIXEL)
    assert other["y"].values == pytest.approx(one["y"].values + ROWS * PIXEL)
    assert other["tx"].values == pytest.approx(one["tx"].values, abs=0.01 * float(one["tx"].max()))
    assert other["total_force"].values == pytest.approx(one["total_force"].values, rel=0.01)
    box = cropped["pictures"].attrs["bead"]["box"]
    assert box == pytest.approx((np.array(CROP) - 0.5) * PIXEL)


def test_interleaved_frames_are_those_of_their_channel_at_its_times(pair, tmp_path):
    cell = np.tile(np.arange(COLUMNS, dtype="u2"), (ROWS, 1))
    tifffile.imwrite(
        path := tmp_path / "a.tif", np.array([cell, pair[1]] * 5), photometric="minisblack"
    )
    tifffile.imwrite(
        relaxed := tmp_path / "relaxed.tif", np.array([cell, pair[0]]), photometric="minisblack"
    )
    options = {"pixel_size": f"{PIXEL}um", "fps": 10, "window": 16, "workers": 0}
    with pytest.raises(tfmseries.InputError, match="Add --interleaved 2 --channel 1"):
        tfmseries.displacement(path, reference=relaxed, **options)
    assert "--interleaved 2 --channel 1" in tfmseries.info(path)
    plain = tfmseries.displacement(pair[1], reference=pair[0], **options)["displacement"]
    options |= {"interleaved": 2, "channel": 1, "time_range": "0.25s:0.75s"}
    result = tfmseries.displacement(path, reference=relaxed, **options)
    moved = result["displacement"]
    assert moved["time"].values == pytest.approx([0.3, 0.5, 0.7])
    assert moved["source_frame"].values.tolist() == [1, 2, 3]
    assert moved["ux"].values[0] == pytest.approx(plain["ux"].values[0], abs=0.005, nan_ok=True)
    assert (np.diff(result["pictures"]["cell_picture"].values[0, 0].astype(int)) >= 0).all()


def test_oblong_pixels_give_the_same_forces_and_keep_masks_and_pictures_in_place(pair, tmp_path):
    plain = tfmseries.run(pair[1], reference=pair[0], mask=(10, 10, 110, 80), **OPTIONS)
    relaxed, loaded = pair.reshape(2, ROWS // 2, 2, COLUMNS).sum(axis=2, dtype="u2")
    options = OPTIONS | {"reference": relaxed, "pixel_height": f"{2 * PIXEL}um"}
    oblong = tfmseries.run(loaded, mask=(10, 5, 110, 40), **options)
    for name in ("contractile_moment", "strain_energy"):
        found = oblong["traction"][name].values
        assert found == pytest.approx(plain["traction"][name].values, rel=0.1)
    box = oblong["pictures"].attrs["bead"]["box"]
    assert box == pytest.approx(np.array([-0.5, -1, COLUMNS - 0.5, ROWS - 1]) * PIXEL)

    tfmseries.displacement(loaded, store := tmp_path / "a.zarr", **without_gel(options))
    series = Inputs.of(store).open_vectors(Settings().reading)
    raster = np.zeros(loaded.shape, bool)
    raster[20:30, 40:60] = True
    outline = roifile.ImagejRoi.frompoints([[40, 20], [60, 20], [60, 30], [40, 30]])
    outline.tofile(roi := tmp_path / "a.roi")
    x, y = np.full(3, 50 * PIXEL), np.array([25, 50, 65]) * PIXEL
    for given in (raster, str(roi), "40,20,60,30"):
        assert open_region(given, series, "--mask").contains(0, x, y).tolist() == [0, 1, 0]


def without_gel(options):
    return {name: value for name, value in options.items() if name != "young_modulus"}


def test_a_split_view_is_refused_with_the_crop_to_type(pair):
    view = layouts.split_view(pair, np.random.default_rng(1), layouts.Other.BRIGHT_FIELD)
    with pytest.raises(tfmseries.InputError, match=f"--image-crop {view.options['image_crop']} "):
        tfmseries.run(view.images, reference=0, **OPTIONS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"image_crop": "0,0,123,90"}, "reaches beyond the image of 122 x 90"),
        ({"image_crop": "50,0,40,90"}, "is no box"),
        ({"interleaved": 2}, "Choose with --channel: 0 to 1"),
        ({"interleaved": 3, "channel": 0}, "needs an image of each channel"),
        ({"pixel_height": "300um"}, "at most 8 times"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(pair, options, words):
    with pytest.raises(tfmseries.InputError, match=words):
        tfmseries.run(pair, reference=0, **OPTIONS, **options)


def test_vectors_have_no_layout(small):
    with pytest.raises(tfmseries.InputError, match="--pixel-height does not apply"):
        tfmseries.run(small, young_modulus="10kPa", pixel_height="0.4um")


def test_a_labs_own_columns_are_not_read_as_a_layout(tmp_path):
    (tmp_path / "a.tif").touch()
    titles = "path,condition,interleaved,image_crop,pixel_height,crop"

    def options(cells):
        (sheet := tmp_path / "sheet.csv").write_text(f"{titles}\na.tif,c,{cells}")
        return read_rows(sheet, {"young_modulus": "10kPa"})[0].settings.reading.movie

    assert options("1,left,1024,yes").given() == []
    given = options('2,"0,0,64,32",0.4um,yes')
    assert (given.interleaved, given.crop, given.pixel_height) == (2, (0, 0, 64, 32), 0.4)
