import czifile
import nd2
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import tfmseries
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice
from tfmseries.io.regions.outlines import read_rois
from tfmseries.io.regions.polygons import _in_polygons
from tfmseries.status import Status


def correlation(found, frame, rows):
    """With vectors `x y u v` in pixels, means removed."""
    x, y = (xr.DataArray(rows[:, axis], dims="point") for axis in (0, 1))
    ours = found[["ux", "uy"]].isel(frame=frame).interp(x=x, y=y).to_dataarray().values.T
    both = np.isfinite(ours).all(axis=1)
    assert both.mean() > 0.85
    return np.corrcoef(*((v[both] - v[both].mean(axis=0)).ravel() for v in (ours, rows[:, 2:4])))[
        0, 1
    ]


def test_bead_pair_agrees_with_the_imagej_plugin(samples):
    folder = samples / "imagej-piv-pair"
    tree = tfmseries.displacement(
        folder / "PIV test image stack.tif", reference=0, pixel_size="1um"
    )
    theirs = np.loadtxt(folder / "PIV example result output.txt")
    assert correlation(tree["displacement"].dataset, 1, theirs) >= 0.97


def test_monolayer_agrees_with_pivlab(samples):
    folder = samples / "monolayer"
    tree = tfmseries.displacement(
        folder / "WithCells.tif", reference=folder / "Ref.tif", pixel_size="1um"
    )
    for frame in range(15):
        theirs = np.loadtxt(folder / f"piv/PIV{frame + 1}.txt") - [
            1,
            1,
            0,
            0,
        ]  # MATLAB counts from 1
        assert correlation(tree["displacement"].dataset, frame, theirs) >= 0.9


@pytest.fixture(scope="module")
def fibroblast(samples):
    """Its displacement, and the traction with the published outlines as the mask."""
    stem = f"{samples}/fibroblast/2DTFM_10kPa_hPAAGel_3T3Fibroblasts"
    options = {"reference": f"{stem}_Reference.tif", "channel": 1}
    moved = tfmseries.displacement(f"{stem}_TimeSeries.tif", **options)
    mask = samples / "fibroblast/AllRoiFrames.zip"
    return moved, tfmseries.run(moved, young_modulus="10kPa", mask=mask)["traction"]


def test_fibroblast_is_an_inward_dipole_with_quiet_corners(fibroblast):
    _, found = fibroblast
    assert (found.contractile_moment < -1e4).all()
    assert (found.force_imbalance < 0.25).all()
    size = np.hypot(found.tx, found.ty).values
    for corner in (size[:, :6, :6], size[:, :6, -6:], size[:, -6:, :6], size[:, -6:, -6:]):
        assert corner.mean() < 0.08 * found.peak_traction.mean()
    assert "scaled by 0.25" in found.attrs["warnings"][0]


def test_brightfield_cardiomyocyte_contracts_from_its_first_frame(samples):
    options = {"reference": 0, "pixel_size": "0.3um", "young_modulus": "10kPa"}
    tree = tfmseries.run(samples / "cardiomyocyte-brightfield", **options)
    assert tree["traction"].status[0] == Status.AT_REST
    assert (np.diff(tree["traction"].contractile_moment[1:]) < 0).all()
    assert "read as time" in tree["displacement"].attrs["notes"][0]


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("CD_s_1_t_3_c_2_z_5.czi", ["T 3, C 2, Z 5, Y 170, X 240", "0.090577 um", "59.995 s"]),
        ("cluster.nd2", ["T 3, Z 10, C 2, Y 31, X 38", "0.16781 um"]),
        ("example-timelapse.nd2", ["T 53, Y 64, X 64", "0.325 um", "0.50016 s"]),
        ("xz-example.lif", ["T 20, C 2, Z 128, X 128", "0.14028 um", "cannot be tracked"]),
    ],
)
def test_info_on_microscope_files(samples, name, facts):
    text = tfmseries.info(samples / "microscope" / name)
    assert [fact for fact in facts if fact not in text] == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_single_planes_match_the_vendor_libraries_whole_arrays(samples):
    path, choice = samples / "microscope/cluster.nd2", Choice(channel="1", z="3")
    assert np.array_equal(Movie([path], choice).frame(2), nd2.imread(path)[2, 3, 1])
    path = samples / "microscope/CD_s_1_t_3_c_2_z_5.czi"
    assert np.array_equal(Movie([path], choice).frame(2), czifile.imread(path).squeeze()[2, 1, 3])


@pytest.mark.parametrize(
    ("name", "area"),
    [("rectangle", 43 * 36), ("oval", np.pi * 17 * 18.5), ("composite-brush-donut", None)],
)
def test_imagej_rois_enclose_their_area(samples, name, area):
    (shape,) = read_rois(samples / f"roi/{name}.roi")
    inside = _in_polygons([[shape.rings]], 0, *np.meshgrid(np.arange(150.0), np.arange(100.0)))
    if area is None:
        assert (inside[6, 7], inside[5, 7]) == (False, True)
    else:
        assert inside.sum() == pytest.approx(area, rel=0.015)


def test_fibroblast_is_found_without_a_mask(fibroblast):
    moved, drawn = fibroblast
    found = tfmseries.run(moved, young_modulus="10kPa")["cells"].dataset.sel(cell=1)
    x, y = np.meshgrid(drawn.x, drawn.y)
    for frame, outline in enumerate(drawn["mask"].values):
        near = ndimage.distance_transform_edt(outline == 0) <= 2
        moments = (x - x[near].mean()) * drawn.tx[frame] + (y - y[near].mean()) * drawn.ty[frame]
        expected = moments.values[near].sum() * (x[0, 1] - x[0, 0]) ** 2 / 1e3
        assert found.contractile_moment[frame].item() == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(("frames", "places"), [("0:2", [108]), ("4:6", [108, 183])])
def test_fibroblast_is_told_from_specks_and_from_a_neighbour_that_spreads(samples, frames, places):
    """The brightfield channel shows the cells at these x, in µm. The second is round at first."""
    stem = f"{samples}/fibroblast/2DTFM_10kPa_hPAAGel_3T3Fibroblasts"
    options = {"reference": f"{stem}_Reference.tif", "channel": 1, "frames": frames}
    tree = tfmseries.run(f"{stem}_TimeSeries.tif", young_modulus="10kPa", **options)
    whole = tfmseries.table(tree, "cells").query("cut_off == 0")
    assert whole.centre_x.tolist() == pytest.approx(places, abs=8)
