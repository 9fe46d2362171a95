import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import tfmseries


def test_monolayer_agrees_with_the_imagej_plugin(cli, samples):
    done = cli(
        *("run", samples / "monolayer/piv", "--pixel-size", "0.64um", "--frame-interval", "15min"),
        *("--young-modulus", "15kPa", "--noise-std", "0.3px", "-o", "monolayer.zarr"),
    )
    assert done.code == 0
    found = xr.open_zarr("monolayer.zarr", group="traction")
    assert found.attrs["operator"] == "four mirror blocks"
    for frame in range(15):
        rows = np.loadtxt(samples / f"monolayer/imagej-fttc/Traction_PIV{frame + 1}.txt")
        theirs = rows[:, 2:4].T.reshape(2, 19, 32)[:, 2:-2, 2:-2]
        ours = np.stack([found.tx[frame], found.ty[frame]])[:, 2:-2, 2:-2]
        assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] >= 0.93


def test_monolayer_has_no_quiet_region(cli, samples):
    options = ("--pixel-size", "0.64um", "--young-modulus", "15kPa", "-o", "monolayer.zarr")
    done = cli("run", samples / "monolayer/piv", *options)
    assert done.code == 0
    assert "give --noise-std" in done.err


def read(path, **options):
    return tfmseries.displacement(path, **options)["displacement"].to_dataset()


def test_pivlab_export_is_the_text_files_field(samples):
    text, matlab = (
        read(samples / "monolayer" / name, pixel_size="0.64um") for name in ("piv", "PIVlab.mat")
    )
    xr.testing.assert_allclose(matlab[["ux", "uy"]], text[["ux", "uy"]], atol=1e-6)
    assert text.ux[0, 0, 1] == pytest.approx(0.64 * -0.552431225777)
    assert not text.attrs["warnings"]


@pytest.mark.parametrize(
    ("name", "options", "y_up", "scales", "rejected"),
    [
        (
            "imagej-piv-pair/PIV example result output.txt",
            {"pixel_size": "2um"},
            False,
            (2, 2),
            lambda r: r[:, -1] < 0,
        ),
        (
            "vector-formats/openpiv-y-up.vec",
            {"length_unit": "mm"},
            True,
            (1e3, 1e3),
            lambda r: r[:, 4] == 1,
        ),
        (
            "vector-formats/openpiv-with-nan.txt",
            {"length_unit": "um"},
            True,
            (1, 1),
            lambda r: r[:, 4] == 1,
        ),
        (
            "vector-formats/davis-decimal-comma.txt",
            {"time_step": "1ms"},
            True,
            (1e3, 1e3),
            lambda r: ~r[:, 2:].any(axis=1),
        ),
    ],
)
def test_text_samples(samples, name, options, y_up, scales, rejected):
    rows, found = (
        np.loadtxt((samples / name).read_text().replace(",", ".").splitlines()),
        read(samples / name, **options),
    )
    assert found.x.values[[0, -1]] == pytest.approx(scales[0] * rows[[0, -1], 0])
    expected = np.where(
        rejected(rows)[:, None], np.nan, rows[:, 2:4] * scales[1] * [1, -1 if y_up else 1]
    )
    assert np.column_stack([found.ux.values.ravel(), found.uy.values.ravel()]) == pytest.approx(
        expected, nan_ok=True
    )


def test_easy_to_use_tfm_sample(samples):
    path = samples / "easy-to-use-tfm/input_data.mat"
    tree = tfmseries.run(path, pixel_size="1um", young_modulus="10kPa", poisson=0.3)
    data = loadmat(path)["input_data"][0, 0]
    pos, vec = (data["displacement"][0, 1][name] for name in ("pos", "vec"))
    assert tree["displacement"].uy.sel(frame=1, x=pos[77, 0], y=pos[77, 1]) == vec[77, 1]
    assert tree["traction"].noise_std[1] == pytest.approx(
        data["noise"][0, 1]["vec"].std(), rel=0.01
    )


def test_trackmate_sample(samples):
    path = samples / "vector-formats/trackmate-spots.csv"
    spots = pd.read_csv(path, skiprows=[1, 2, 3]).dropna(subset="TRACK_ID")
    whole = spots.groupby("TRACK_ID").filter(lambda track: track.FRAME.is_unique)
    x = whole.pivot(index="FRAME", columns="TRACK_ID", values="POSITION_X").dropna(axis=1, subset=0)
    found = read(path, pixel_size="1um", reference=0)
    assert found.ux.values == pytest.approx((x - x.iloc[0]).values, nan_ok=True)
