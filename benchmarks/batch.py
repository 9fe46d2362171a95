"""A batch beside separate commands, and on more workers."""

import os
import shutil

import numpy as np

from benchmarks.measure import command, timed
from tfmseries.execution.workers import Workers
from tfmseries.experiment.batch import run_batch
from tfmseries.options.running import RunningOptions
from tfmseries.synthetic.scenes import beating_scene

COUNT = 24


def rows(folder):
    for seed in range(COUNT):
        beating_scene(60, seed=seed).observe(0.02, seed=seed).to_netcdf(folder / f"{seed}.nc")
    (folder / "sheet.csv").write_text(
        "path,condition\n" + "".join(f"{n}.nc,a\n" for n in range(COUNT))
    )
    gel = ("--young-modulus", "10kPa")
    batch = command("batch", folder / "sheet.csv", "-o", folder / "all", *gel, cold=True).seconds
    separate = sum(
        command("run", folder / f"{n}.nc", "-o", folder / f"{n}.zarr", *gel, cold=n == 0).seconds
        for n in range(COUNT)
    )
    measured = f"{batch:.0f} s, {batch / separate:.2f} of separate commands"
    yield f"a batch of {COUNT} recordings, 60 frames of 49 × 37", measured

    one, two = np.median([[_on(count, folder) for count in (1, 2)] for _ in range(3)], axis=0)
    yield "that batch on 2 workers against 1, their start aside", f"{one / two:.2f}× as fast"


def _on(count, folder):
    for old in (os.environ["TFMSERIES_CACHE"], folder / "apart"):
        shutil.rmtree(old, ignore_errors=True)
    with Workers(RunningOptions(workers=count)) as workers:
        workers.expect(0, 0)
        workers.client.run(exec, "import scipy.signal, tfmseries.api.experiments")
        defaults = {"young_modulus": "10kPa"}
        return timed(run_batch, folder / "sheet.csv", folder / "apart", defaults, workers)[0]
