import cv2
import numpy as np
import pytest
import xarray as xr
from helpers import contents, write_frames

import tfmseries
from tfmseries.status import Status

RUN = ("run", "piv", "--pixel-size", "0.25um", "--young-modulus", "10kPa", "-o", "out.zarr")


@pytest.fixture
def piv(small, tmp_path):
    return write_frames(tmp_path / "piv", small, 0.25)


def test_folder_of_text_files_in_natural_order(cli, piv, small):
    done = cli(*RUN, "--frame-interval", "2min")
    assert done.code == 0
    assert "pixel size 0.25 um (from --pixel-size)" in done.out
    moved = xr.open_zarr("out.zarr", group="displacement")
    assert moved.uy.values == pytest.approx(small.uy.values)
    assert moved.x.values == pytest.approx(small.x.values)
    assert moved.time.values[3] == 360


def test_own_cluster_is_started_and_stopped(cli, piv):
    import multiprocessing

    assert cli(*RUN, "--workers", 2).code == 0
    assert not multiprocessing.active_children()
    assert (xr.open_zarr("out.zarr", group="traction").status == Status.SOLVED).all()


def test_mask_image_limits_the_sums(cli, piv, small):
    image = np.zeros((112, 144), np.uint8)
    image[20:90, 12:70] = 255
    cv2.imwrite("mask.png", image)
    assert "inflates" not in cli(*RUN, "--mask", "mask.png").out
    found = xr.open_zarr("out.zarr", group="traction")
    inside = found.sel(x=slice(3, 17.4), y=slice(5, 22.4))
    expected = np.hypot(inside.tx, inside.ty).sum(["x", "y"]) * 4e-3
    assert found.total_force.values == pytest.approx(expected.values, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--young-modulus", "15"), "has no unit. Add it, as in 15kPa"),
        (("--young-modulus", "-3kPa"), "greater than zero"),
        (("--young-modulus", "15um"), "Pa, kPa"),
        (("--young-modulus", "15mPa"), "Pa, kPa"),
        (("--young-modulus", "1e15Pa"), "possible range"),
        (("--poisson", "0.7"), "between 0 and 0.5"),
        (("--poisson", "nan"), "between 0 and 0.5"),
        (("--pixel-size", "0.2"), "has no unit"),
        (("--pixel-size", "0um"), "greater than zero"),
        (("--pixel-size", "0.2m"), "possible range"),
        (("--noise-region", "900,900,950,950"), "holds 0 vectors"),
        (("--noise-region", "nowhere.tif"), "nowhere.tif"),
        (("--noise-region", "0,0,50,50", "--noise-std", "1px"), "exclude each other"),
        (("--constrain",), "Add --mask"),
        (("--mesh", "1nm"), "too large for memory"),
        (("--mesh", "40nm"), "cannot resolve it"),
        (("--frames", "40:50"), "selects none"),
        (("--method", "magic"), "Choose from bl2"),
    ],
)
def test_bad_option_exits_2_and_writes_nothing(cli, piv, tmp_path, words, cause):
    done = cli(*RUN, *words)
    assert done.code == 2
    assert cause in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["piv"]


@pytest.mark.parametrize("change", [lambda r: r + np.array([3, 0, 0, 0]), lambda r: r[:-17]])
def test_frames_whose_grids_differ(cli, piv, tmp_path, change):
    np.savetxt(piv / "piv11.txt", change(np.loadtxt(piv / "piv11.txt")))
    done = cli(*RUN)
    assert done.code == 2
    assert "piv11.txt is on another grid" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["piv"]


def test_foreign_output_is_never_replaced(cli, piv, tmp_path):
    (tmp_path / "out.zarr").mkdir()
    (tmp_path / "out.zarr" / "thesis.txt").write_text("years of work")
    before = contents(tmp_path)
    done = cli(*RUN, "--overwrite")
    assert (done.code, contents(tmp_path)) == (2, before)
    assert "not a tfmseries store" in done.err


def test_own_output_is_replaced_only_on_request(cli, piv, tmp_path):
    cli(*RUN)
    before = contents(tmp_path)
    assert (cli(*RUN).code, contents(tmp_path)) == (0, before)
    done = cli(*RUN, "--young-modulus", "20kPa")
    assert (done.code, contents(tmp_path)) == (2, before)
    assert "--young-modulus was 10000Pa and is now 20000Pa" in done.err
    assert cli(*RUN, "--young-modulus", "20kPa", "--overwrite").code == 0
    assert tfmseries.open_store("out.zarr").attrs["settings"]["young_modulus"] == "20000Pa"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.zarr", "piv"]


def test_zero_frame_is_at_rest_and_empty_frame_fails(cli, small):
    small.ux.values[2] = small.uy.values[2] = 0
    small.ux.values[5] = np.nan
    small.to_netcdf("in.nc")
    done = cli("run", "in.nc", "--young-modulus", "10kPa", "-o", "out.zarr")
    assert done.code == 3
    assert "Frame 5 failed" in done.err
    found = xr.open_zarr("out.zarr", group="traction").load()
    assert found.status.values.tolist() == [1, 1, 2, 1, 1, 4, 1, 1, 1, 1, 1, 1]
    assert (found.lambda_l2[2], found.strain_energy[2]) == (np.inf, 0)
    assert np.isnan(found.tx[5]).all()
    assert np.isnan(found.total_force[5])


def test_options_win_over_the_config_file(cli, piv, tmp_path):
    (tmp_path / "lab.toml").write_text('young-modulus = "3kPa"\npoisson = 0.4\nfps = 10\n')
    assert cli(*RUN, "--config", "lab.toml", "--frame-interval", "1s").code == 0
    settings = tfmseries.open_store("out.zarr").attrs["settings"]
    assert (settings["young_modulus"], settings["poisson"], settings["fps"]) == (
        "10000Pa",
        0.4,
        None,
    )


def test_info_says_what_is_missing(cli, piv):
    done = cli("info", "piv")
    assert "12 frames of a grid of 17 x 13 vectors" in done.out
    assert "--young-modulus, --pixel-size" in done.out


@pytest.mark.parametrize("name", ["spots.zarr", "spots.nc"])
def test_simulated_file_runs_as_advised(cli, name):
    advice = cli("simulate", "spots", "--spots", 9, "--beads", 200, "-o", name).out
    assert cli(*advice.splitlines()[-1].split()[2:]).code == 0
    assert tfmseries.open_store("result.zarr")["traction"].contractile_moment < 0
