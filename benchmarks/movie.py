"""A long movie on a full grid, as a whole command."""

import shutil

import numpy as np
import xarray as xr

from benchmarks.measure import command, python, timed
from tfmseries.synthetic.scenes import beating_scene


def floor(frames):
    """Four eigendecompositions of 2,048, and three products for each block of frames."""
    rng = np.random.default_rng(0)
    matrix, block = rng.normal(size=(2048, 2048)), rng.normal(size=(250, 2048))
    gram = matrix @ matrix.T

    def work():
        for _ in range(4):
            vectors = np.linalg.eigh(gram)[1]
            for _ in range(3 * frames // 250):
                block @ vectors

    return timed(work)[0]


def rows(folder):
    beating_scene(1000, (64, 64)).observe(0.02, drift=0.5).to_netcdf(folder / "1000.nc")
    costs = {}
    for name, workers in (("default", ()), ("two workers", ("--workers", 2))):
        words = (folder / "1000.nc", "--young-modulus", "10kPa", "-o", folder / name, *workers)
        turns = []
        for _ in range(3):
            shutil.rmtree(folder / name, ignore_errors=True)
            turns.append((command("run", *words, cold=True), floor(1000)))
        costs[name], least = sorted(turns, key=lambda turn: turn[0].seconds / turn[1])[1]
        ratio = f"{costs[name].seconds / least:.2f}× the floor of {least:.1f} s"
        measured = f"{costs[name].seconds:.1f} s, {ratio}; {costs[name].gib:.2f} GiB"
        yield f"1,000 frames of 64 × 64, cold cache, {name}", measured

    with xr.open_dataset(folder / "1000.nc", chunks={}) as short:
        long = xr.concat([short[["ux", "uy"]]] * 10, "frame")
        long.assign_coords(
            frame=np.arange(10_000), time=("frame", np.arange(10_000) / 30)
        ).to_netcdf(folder / "10000.nc")
    words = (folder / "10000.nc", "--young-modulus", "10kPa", "-o", folder / "long", "--workers", 2)
    long, short = command("run", *words, cold=True), costs["two workers"]
    measured = (
        f"{long.gib / short.gib:.2f}× the memory, {long.seconds / short.seconds:.1f}× the time"
    )
    yield "10,000 frames against 1,000, two workers", measured

    ours, bare = (
        min(python(*w).seconds for _ in range(7))
        for w in (("-m", "tfmseries", "--help"), ("-c", "import numpy"))
    )
    yield "`tfmseries --help`", f"{ours:.2f} s, {ours / bare:.1f}× `import numpy`"
