"""A long movie on a full grid, as a whole command."""

import numpy as np

from benchmarks.measure import command, timed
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
    least = floor(1000)
    for name, workers in (("default", ()), ("two workers", ("--workers", 2))):
        words = (folder / "1000.nc", "--young-modulus", "10kPa", "-o", folder / name, *workers)
        cost = command("run", *words, cold=True)
        ratio = f"{cost.seconds / least:.2f}× the floor of {least:.1f} s"
        measured = f"{cost.seconds:.1f} s, {ratio}; {cost.gib:.2f} GiB"
        yield f"1,000 frames of 64 × 64, cold cache, {name}", measured, "3×; 2 GiB"
