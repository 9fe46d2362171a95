"""Whole commands on the recordings that people make, beside version 0.1.0, with an empty cache."""

import io
import shutil
import subprocess
import sys
import tarfile
from statistics import median

import numpy as np
import tifffile

from benchmarks.measure import command
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.scenes import beating_scene

RELEASED, ROUNDS = "39beb6c", 3


def released(folder):
    archive = subprocess.run(
        ["git", "archive", RELEASED, "tfmseries"], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "released", filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "released"], check=True)
    return folder / "released"


def run(path, *options, within=None):
    store = path.with_name("result.zarr")
    shutil.rmtree(store, ignore_errors=True)
    return command(
        "run", path, "--young-modulus", "10kPa", "-o", store, *options, cold=True, within=within
    )


def beside_released(old, path, *options):
    """The two versions take turns, since the machine's own speed drifts."""
    pairs = [
        [run(path, *options, within=each).seconds for each in (None, old)] for _ in range(ROUNDS)
    ]
    return median(now for now, _ in pairs), median(before / now for now, before in pairs)


def rerun(path):
    """The median CPU time of runs with another stiffness, over that of the run before them.

    The first finds the gel's factorisation in the cache, as a user's would. The second does not.
    """
    ratios, again = [], ("run", path, "-o", path.with_name("result.zarr"), "--overwrite")
    for _ in range(ROUNDS):
        first = run(path)
        usual = command(*again, "--young-modulus", "20kPa")
        cold = command(*again, "--young-modulus", "30kPa", cold=True)
        ratios.append([usual.cpu / first.cpu, cold.cpu / first.cpu])
    usual, cold = np.median(ratios, axis=0)
    measured = f"{usual:.2f}× the CPU time of the first run, and {cold:.2f}× with an empty cache"
    return "300 frames of 512 × 512, run again with another stiffness", measured


def rows(folder):
    old = released(folder)
    for frames, side in ((300, 512), (100, 1024)):
        save_movie(beating_movie(frames, (side, side)), folder / f"{side}.tif", overwrite=False)
        seconds, gain = beside_released(old, folder / f"{side}.tif")
        measured = f"{frames / seconds:.1f} frames/s, {gain:.2f}× the speed of 0.1.0"
        yield f"{frames} frames of {side:,} × {side:,}", measured
    yield rerun(folder / "512.tif")

    pair = beating_movie(2, (320, 448))
    tifffile.imwrite(folder / "relaxed.tif", pair.relaxed())
    tifffile.imwrite(folder / "loaded.tif", pair.frame(0))
    options = "--reference", folder / "relaxed.tif", "--pixel-size", "0.25um", "--mesh", "4px"
    seconds, gain = beside_released(old, folder / "loaded.tif", *options)
    yield (
        "one pair of 320 × 448, mesh at half the step",
        f"{seconds:.1f} s, {gain:.1f}× the speed of 0.1.0",
    )

    whole = beating_scene(300, (64, 64)).observe(0.02)
    chance = np.random.default_rng(0).random(whole.ux.shape)
    for percent in (0, 2, 20):
        kept = whole.copy(deep=True)
        kept.ux.values[chance < percent / 100] = np.nan
        kept.to_netcdf(folder / f"{percent}.nc")
    times = np.array([[run(folder / f"{n}.nc").seconds for n in (0, 2, 20)] for _ in range(ROUNDS)])
    for percent, ratio in zip((2, 20), np.median(times[:, 1:] / times[:, :1], axis=0), strict=True):
        yield (
            f"300 frames of 64 × 64 vectors, {percent}% missing",
            f"{ratio:.2f}× the time without gaps",
        )
