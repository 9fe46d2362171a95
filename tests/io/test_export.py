import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from scipy.io import loadmat

import tfmseries
from tfmseries.io.export import arrays
from tfmseries.synthetic.scenes import beating_scene


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "cell.zarr"
    tfmseries.run(beating_scene(40, (13, 17)).observe(0.02), path, young_modulus="10kPa")
    return path


@pytest.fixture
def tree(store):
    return tfmseries.open_store(store)


def test_csv_and_xlsx_hold_traces_and_beats(cli, store, tree):
    assert (
        cli("export", store, "-o", "cell.csv").code
        == cli("export", store, "-o", "c.xlsx").code
        == 0
    )
    book = pd.read_excel("c.xlsx", sheet_name=None)
    for frames, beats in [
        (pd.read_csv("cell.csv"), pd.read_csv("cell_beats.csv")),
        (book["frames"], book["beats"]),
    ]:
        assert frames["strain_energy [fJ]"].values == pytest.approx(
            tree["traction"].strain_energy.values
        )
        assert frames["time [s]"][30] == pytest.approx(1)
        assert beats["width_50 [s]"].values == pytest.approx(tree["beats"].width_50.values)
    assert cli("export", store, "-o", "cell.csv").code == 2


def test_tiff_is_a_calibrated_hyperstack(tree, tmp_path):
    with tifffile.TiffFile(tfmseries.export(tree, tmp_path / "t.tif")[0]) as file:
        stack = file.asarray()
        assert (file.series[0].axes, stack.dtype) == ("TCYX", np.float32)
        assert file.pages[0].get_resolution() == (0.5, 0.5)
        assert file.imagej_metadata["finterval"] == pytest.approx(1 / 30)
    assert np.array_equal(stack[:, 1], tree["traction"].ty)


def test_netcdf_has_the_stores_groups_and_is_an_input(tree, tmp_path):
    (path,) = tfmseries.export(tree, tmp_path / "t.nc")
    with xr.open_datatree(path) as again:
        xr.testing.assert_equal(again, tree)
    again = tfmseries.run(path, young_modulus="10kPa")
    xr.testing.assert_equal(again["traction"].tx, tree["traction"].tx)
    assert again["displacement"].attrs["notes"] == []


def test_matlab_in_both_versions(tree, tmp_path, monkeypatch):
    small = loadmat(tfmseries.export(tree, tmp_path / "5.mat")[0], simplify_cells=True)
    assert np.array_equal(small["tx"], tree["traction"].tx)
    assert (small["units"]["tx"], small["beats"]["width_50"]) == (
        "Pa",
        tree["beats"].width_50.item(),
    )
    monkeypatch.setattr(arrays, "VERSION_5_BYTES", 0)
    (path,) = tfmseries.export(tree, tmp_path / "7.mat")
    with pytest.raises(NotImplementedError, match=r"v7\.3"):
        loadmat(path)
    with h5py.File(path) as large:
        assert np.array_equal(large["tx"][:].T, tree["traction"].tx)
        assert large["displacement/ux"].attrs["MATLAB_class"] == b"double"


def test_unknown_suffix_and_no_store(cli, store):
    assert ".xlsx" in cli("export", store, "-o", "cell.doc").err
    assert "not a tfmseries store" in cli("export", ".", "-o", "cell.csv").err
