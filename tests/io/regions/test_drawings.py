"""Splines, lines, MATLAB's outlines and labelled arrays, judged by the points that they hold."""

import cv2
import h5py
import numpy as np
import pytest
import xarray as xr
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from scipy.io import savemat

import tfmseries
from tfmseries.io.load import Inputs
from tfmseries.io.regions.region import open_region
from tfmseries.options.reading import ReadingOptions

ROW, COLUMN = np.indices((150, 210))
BOX = (COLUMN >= 20) & (COLUMN <= 89) & (ROW >= 40) & (ROW <= 59)
CORNERS = np.array([[20.5, 40.5], [90.5, 40.5], [90.5, 60.5], [20.5, 60.5]])  # of BOX, from 1
MOVED = np.roll(BOX, 30, axis=1)


def held(given, option="--mask", **options):
    """Which pixels of 0.5 um are inside in each of three frames, and the region."""
    still = ("frame", "y", "x"), np.zeros((3, 15, 21))
    axes = {"x": 5.0 * np.arange(21), "y": 5.0 * np.arange(15), "time": ("frame", [0, 2, 4.0])}
    dataset = xr.Dataset({"ux": still, "uy": still}, axes, {"pixel_size_um": 0.5})
    series = Inputs.of(dataset).open_vectors(ReadingOptions().updated(options))
    region = open_region(given if hasattr(given, "ndim") else str(given), series, option)
    inside = region.cover(COLUMN.ravel() / 2, ROW.ravel() / 2, np.arange(3)).at(range(3))
    return inside.reshape(3, *ROW.shape), region


def test_spline_through_points_of_a_circle_is_that_circle(tmp_path):
    turns = np.exp(2j * np.pi * np.arange(6) / 6)
    roi = ImagejRoi.frompoints(np.column_stack([100 + 60 * turns.real, 70 + 60 * turns.imag]))
    roi.roitype = ROI_TYPE.POLYGON
    for spline, area in ((0, 1.5 * np.sqrt(3)), (ROI_OPTIONS.SPLINE_FIT, np.pi)):
        roi.options |= spline
        roi.tofile(tmp_path / f"{spline}.roi")
        assert held(tmp_path / f"{spline}.roi")[0][0].sum() == pytest.approx(area * 3600, rel=0.01)


def ellipse(width, kind=cv2.LINE_8, end=360):
    return cv2.ellipse(np.zeros(ROW.shape, "u1"), (100, 70), (70, 45), 20, 0, end, 255, width, kind)


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("thin.png", ellipse(1)),
        ("pen.png", ellipse(3)),
        ("smooth.png", ellipse(1, cv2.LINE_AA)),
        ("lossy.jpg", ellipse(1)),
        ("dark.jpg", 255 - ellipse(2)),
    ],
)
def test_closed_line_is_filled(tmp_path, name, image):
    cv2.imwrite(tmp_path / name, image, [cv2.IMWRITE_JPEG_QUALITY, 75] if "jpg" in name else [])
    inside, region = held(tmp_path / name)
    assert inside[0].sum() == pytest.approx(np.pi * 70 * 45, rel=0.1)
    assert "filled" in region.notes[0]


def test_a_broad_line_is_an_outline_of_a_cell_but_a_band_for_noise():
    radius = np.hypot(COLUMN - 100, ROW - 75)
    band = (radius > 58) & (radius < 70)
    assert np.array_equal(held(band)[0][0], radius < 70)
    assert np.array_equal(held(band, "--noise-region")[0][0], band)


def test_rings_holes_labels_and_open_lines_stay():
    holed = cv2.circle(ellipse(-1), (100, 70), 15, 0, -1)
    border = np.pad(np.zeros((140, 200)), 5, constant_values=1)
    for image in (ellipse(14), holed, border, BOX + 200 * np.roll(BOX, 70, axis=0)):
        inside, region = held(image)
        assert np.array_equal(inside[0], image != 0)
        assert not region.notes + region.checks
    assert [check.code for check in held(ellipse(1, end=330))[1].checks] == ["open_line"]


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for row, column in np.ndindex(array.shape):
        array[row, column] = rows[row][column]
    return array


XS, YS = CORNERS.T
NONE = np.zeros((0, 0))


@pytest.mark.parametrize(
    "contents",
    [
        {"outline": CORNERS, "pixel": 0.5},
        {"roiYX": CORNERS[:, ::-1]},
        {"cell": {"xv": XS, "yv": YS}},
        {"mask": BOX, "picture": ROW + COLUMN},
        {"BW": BOX, "xi": XS, "yi": YS},
        {"cell": CORNERS.T, "noise": CORNERS + 60},
        {"masks_in_frame": cells([cells(["ROI_object_rectangle", [20.5, 40.5, 70, 20], "red"])])},
    ],
)
def test_one_matlab_outline(tmp_path, contents):
    savemat(tmp_path / "m.mat", contents)
    assert (held(tmp_path / "m.mat")[0] == BOX).all()


@pytest.mark.parametrize(
    "contents",
    [
        {"edge": cells([CORNERS, NONE, np.add(CORNERS, [30, 0])])},
        {"x": cells([XS, XS, XS + 30]), "y": cells([YS] * 3)},
        {"cell": [{"x": x, "y": YS} for x in (XS, XS, XS + 30)]},
        {"BW": np.dstack([BOX, BOX, MOVED])},
        {"xmask": np.column_stack([XS, XS, XS + 30]), "ymask": np.column_stack([YS] * 3)},
        {"maskiererx": cells([XS] * 4 + [XS + 30] * 2), "maskierery": cells([YS] * 6)},
        {
            "masks_in_frame": cells(
                [
                    cells(["ROI_object_polygon", CORNERS]),
                    NONE,
                    cells(["ROI_object_freehand", np.add(CORNERS, [30, 0])]),
                ]
            )
        },
    ],
)
def test_matlab_outlines_by_frame(tmp_path, contents):
    savemat(tmp_path / "m.mat", contents)
    assert np.array_equal(held(tmp_path / "m.mat")[0], [BOX, BOX, MOVED])


def test_version_7_3_traced_boundaries_and_doubtful_files(tmp_path):
    with h5py.File(tmp_path / "h.mat", "w", userblock_size=512) as file:
        file["mask"] = BOX.T.astype("u1")
    assert (held(tmp_path / "h.mat")[0] == BOX).all()
    # OpenCV traces anticlockwise from the top left, as x and y.
    (line,), _ = cv2.findContours(BOX.astype("u1"), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    clockwise = np.vstack([line[:1, 0], line[::-1, 0]]) + 1
    for pairs in (clockwise, clockwise[:, ::-1]):
        savemat(tmp_path / "b.mat", {"B": cells([pairs])})
        inside = held(tmp_path / "b.mat")[0][0]
        assert inside[41:59, 21:89].all()
        assert not inside[~BOX].any()
    for contents, cause in [({"a": CORNERS, "b": CORNERS}, "several"), ({"a": 1}, "no outline")]:
        savemat(tmp_path / "m.mat", contents)
        with pytest.raises(tfmseries.InputError, match=cause):
            held(tmp_path / "m.mat")


LABELLED = xr.DataArray(BOX, {"y": ROW[:, 0] / 2, "x": COLUMN[0] / 2})


@pytest.mark.parametrize(
    "change",
    [
        lambda a: a.sortby("y", ascending=False),
        lambda a: a.sortby("x", ascending=False).T,
        lambda a: a.drop_vars(["x", "y"]).T,
        lambda a: a.isel(x=slice(20, 90), y=slice(40, 60)),
        lambda a: a.assign_coords({n: (a[n] * 1e3).assign_attrs(units="nm") for n in "xy"}),
        lambda a: a.assign_coords(x=COLUMN[0], y=ROW[:, 0]).sortby("y", ascending=False),
        lambda a: a.swap_dims(x="column", y="row").T,
    ],
)
def test_data_array_is_placed_by_its_coordinates(change):
    for option in ("--mask", "--noise-region"):
        assert (held(change(LABELLED), option)[0] == BOX).all()


def test_data_array_on_some_frames_and_with_y_up():
    both = xr.concat([LABELLED.copy(data=MOVED), LABELLED], "frame")
    for labelled in (both.assign_coords(frame=[2, 1]), both.assign_coords(time=("frame", [4, 2]))):
        assert np.array_equal(held(labelled.transpose("x", "frame", "y"))[0], [BOX, BOX, MOVED])
    assert (held(LABELLED.assign_coords(y=70 - LABELLED.y), y_up=True)[0] == BOX).all()
