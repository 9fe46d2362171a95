import numpy as np
import xarray as xr


def test_monolayer_agrees_with_the_imagej_plugin(cli, samples):
    done = cli(
        *("run", samples / "monolayer/piv", "--pixel-size", "0.64um", "--frame-interval", "15min"),
        *("--young-modulus", "15kPa", "--noise-std", "0.3px", "-o", "monolayer.zarr"),
    )
    assert done.code == 0
    assert "four mirror blocks" in done.out
    found = xr.open_zarr("monolayer.zarr", group="traction")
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
