"""The time and memory of `--method learned`, beside BL2's."""

from benchmarks.measure import command
from tfmseries.synthetic.scenes import beating_scene


def rows(folder):
    beating_scene(1000, (64, 64)).observe(0.02, drift=0.5).to_netcdf(folder / "1000.nc")
    bl2, learned = (
        command(
            "run",
            folder / "1000.nc",
            "--young-modulus",
            "10kPa",
            "--method",
            m,
            "-o",
            folder / m,
            cold=True,
        )
        for m in ("bl2", "learned")
    )
    measured = f"{learned.seconds / bl2.seconds:.1f}× BL2's time, {learned.gib:.2f} GiB"
    yield "`learned`, 1,000 frames of 64 × 64", measured
