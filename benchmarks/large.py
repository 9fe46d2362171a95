"""Large sensors and large fields, as whole commands."""

import numpy as np

import tfmseries
from benchmarks.measure import command
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.scenes import beating_scene


def rows(folder):
    words = "--young-modulus", "10kPa", "-o", folder / "large", "--overwrite"
    save_movie(beating_movie(60, (2048, 2048)), folder / "movie.tif", overwrite=False)
    cost = command("run", folder / "movie.tif", *words, cold=True)
    yield "60 frames of 2,048 × 2,048", f"{cost.seconds:.0f} s, {cost.gib:.2f} GiB"

    for name, scene in {
        "8 frames of 256 × 256 vectors": beating_scene(8, (256, 256), first_onset=-0.05).observe(
            0.02
        ),
        "3 frames of 20,000 beads": beating_scene(3, (128, 160), first_onset=-0.15).observe(
            0.02, beads=20_000
        ),
    }.items():
        scene.to_netcdf(folder / "large.nc")
        cost = command("run", folder / "large.nc", *words)
        moment = tfmseries.open_store(folder / "large")["traction"].contractile_moment
        error = float(np.abs(moment / scene.true_moment - 1).max())
        yield name, f"{cost.seconds:.0f} s, {cost.gib:.2f} GiB, moment within {error:.1%}"
