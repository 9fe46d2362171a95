"""What a task costs the scheduler and the store."""

import numpy as np

import tfmseries
from benchmarks.measure import timed
from tfmseries.execution.workers import Workers
from tfmseries.options.running import RunningOptions
from tfmseries.store.writing import Store
from tfmseries.synthetic.scenes import beating_scene


def rows(folder):
    with Workers(RunningOptions(workers=2)) as workers:
        workers.expect(0, 0)
        list(workers.map(np.size, range(20)))
        seconds = timed(lambda: list(workers.map(np.size, range(1000))))[0]
    yield "an empty task through the scheduler", f"{seconds:.1f} ms"

    tfmseries.run(beating_scene(1024, (64, 64)).observe(0.02), folder / "s", young_modulus="10kPa")
    store, frames = Store(str(folder / "s")), range(128)
    stored = tfmseries.open_store(folder / "s")["traction"].data_vars
    names = [name for name, values in stored.items() if values.dims[0] == "frame"]
    block = {name: store.read("traction", name, frames) for name in names}
    seconds = min(timed(store.write, "traction", frames, block)[0] for _ in range(3))
    megabytes = sum(values.nbytes for values in block.values()) / 1e6
    yield (
        "writing 128 frames of 64 × 64",
        f"{len(block)} files, {megabytes:.0f} MB, {1e3 * seconds:.0f} ms",
    )
