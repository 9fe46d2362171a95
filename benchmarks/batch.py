"""A batch beside separate commands."""

from benchmarks.measure import command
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
    yield f"a batch of {COUNT} recordings, 60 frames of 49 × 37", measured, "0.33"
