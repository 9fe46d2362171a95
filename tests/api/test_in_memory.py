"""What is in memory gives the result that its file would."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from distributed import Client
from helpers import relative_error, stacked

import tfmseries

SCALE = {"pixel_size": "0.25um"}


def moved(tree):
    return np.nan_to_num(stacked(tree["displacement"], "ux", "uy"))


@pytest.fixture(scope="module")
def images(filmed, tmp_path_factory):
    """Three frames of a beat as `[frame, channel, y, x]`, the relaxed gel, and their files' vectors."""
    stack, folder = tifffile.imread(filmed), tmp_path_factory.mktemp("images")
    tifffile.imwrite(folder / "beat.tif", stack[29:32, 0], photometric="minisblack")
    tifffile.imwrite(folder / "relaxed.tif", stack[18, 0])
    tracked = tfmseries.displacement(folder / "beat.tif", reference=folder / "relaxed.tif", **SCALE)
    assert np.abs(moved(tracked)).max() > 0.2
    return stack[29:32], stack[18, 0], tracked


@pytest.mark.parametrize(
    "kind",
    [
        np.asarray,
        lambda images: images / 65535,
        lambda images: da.from_array(images.astype(int), chunks=(2, 50, 60)[-images.ndim :]),
        lambda images: xr.DataArray(images, dims=("t", "y", "x")[-images.ndim :]).T,
        lambda images: list(images) if images.ndim == 3 else images,
    ],
    ids=["numpy", "scaled", "dask", "xarray", "list"],
)
def test_images_of_any_kind(images, kind):
    stack, relaxed, expected = images
    found = tfmseries.displacement(kind(stack[:, 0]), reference=kind(relaxed), **SCALE)
    assert relative_error(moved(found), moved(expected)) < 1e-4


def test_dask_images_on_the_callers_cluster(images):
    stack, relaxed, expected = images
    with Client(n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
        lazy, held = (
            da.from_array(stack[:, 0], chunks=(1, -1, -1)),
            da.from_array(relaxed).persist(),
        )
        found = tfmseries.displacement(lazy, reference=held, **SCALE)
    assert relative_error(moved(found), moved(expected)) < 1e-4


def test_an_xarray_brings_its_channels_and_calibration(images, tmp_path):
    stack, relaxed, _ = images
    coords = {
        a: (a, 250 * np.arange(n), {"units": "nm"})
        for a, n in zip("yx", relaxed.shape, strict=True)
    }
    coords |= {"time": pd.to_timedelta([0, 20, 50], "ms"), "channel": ["beads", "actin"]}
    movie = xr.DataArray(stack, coords, ("time", "channel", "y", "x"))
    tree = tfmseries.run(
        movie, tmp_path / "s", reference=relaxed, channel="beads", young_modulus="10kPa"
    )
    assert tree["displacement"].attrs["pixel_size_um"] == pytest.approx(0.25)
    assert tree["traction"].time.values == pytest.approx([0, 0.02, 0.05])
    assert (tree["traction"].contractile_moment < 0).all()
    assert tfmseries.plot(tmp_path / "s", "cell").Image.I.data["beads"].shape == relaxed.shape
    with pytest.raises(tfmseries.InputError, match="pixel-size"):
        tfmseries.displacement(xr.DataArray(relaxed, dims=("y", "x")), reference=relaxed)


def test_a_store_knows_its_arrays_by_their_content(images, tmp_path):
    (frame, *_), relaxed, _ = images
    for _ in range(2):
        tfmseries.displacement(frame[0].copy(), tmp_path / "s", reference=relaxed.copy(), **SCALE)
    for one, other in ((frame[0] + 1, relaxed), (frame[0], relaxed + 1)):
        with pytest.raises(tfmseries.InputError, match="holds another result"):
            tfmseries.displacement(one, tmp_path / "s", reference=other, **SCALE)


@pytest.mark.parametrize(
    ("shape", "kind"),
    [((50, 60, 3), "u1"), ((4, 2, 50, 60), "u2"), ((60,), "f4"), ((50, 60), "c8")],
)
def test_an_array_that_is_no_movie_is_refused(shape, kind):
    with pytest.raises(tfmseries.InputError, match=r"\[frame, y, x\] or \[y, x\]"):
        tfmseries.displacement(np.zeros(shape, kind), **SCALE)


def test_a_dataframe_of_vectors(small, tmp_path):
    indexed = small[["ux", "uy"]].to_dataframe()
    expected = tfmseries.displacement(small)
    found = tfmseries.displacement(indexed, tmp_path / "s", length_unit="um")
    np.testing.assert_allclose(moved(found), moved(expected), atol=1e-6)
    np.testing.assert_allclose(found["displacement"].time, small.time)

    titled = indexed.reset_index().sample(frac=1, random_state=0)
    titled[["x", "y", "ux", "uy"]] *= 1000
    titled = titled.rename(columns={name: f"{name} [nm]" for name in ("x", "y", "ux", "uy")})
    np.testing.assert_allclose(moved(tfmseries.displacement(titled)), moved(expected), atol=1e-6)
    with pytest.raises(tfmseries.InputError, match="holds another result"):
        tfmseries.displacement(indexed.assign(ux=-indexed.ux), tmp_path / "s", length_unit="um")
    with pytest.raises(tfmseries.InputError, match="the DataFrame has no column for v"):
        tfmseries.displacement(indexed.drop(columns="uy"))
