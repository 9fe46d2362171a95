"""The dashboard in headless Chromium, on a short and a long movie."""

import sys
from pathlib import Path

import numpy as np

import tfmseries
from benchmarks.measure import timed
from tfmseries.synthetic.scenes import beating_scene

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import browsing

STEP = """async frame => {
    const source = %s.renderers[0].data_source, start = performance.now()
    const changed = new Promise(done => source.properties.data.change.connect(done))
    const player = [...Bokeh.documents[0].all_models].find(model => model.type.endsWith('Player'))
    player.value = frame
    await changed
    await new Promise(requestAnimationFrame)
    return (performance.now() - start) / 1000
}"""


def measure(store, frames):
    """Median seconds to the first paint and for a step."""
    with browsing.serving(store) as address, browsing.browser_page() as page:

        def load():
            page.goto(address)
            browsing.wait_for_figure(page, "map-traction")

        paints, steps = [timed(load)[0] for _ in range(4)], []
        for frame in range(frames // 2, frames // 2 + 20):
            steps.append(page.evaluate(STEP % browsing.figure("map-traction"), frame))
            page.wait_for_timeout(150)
    return np.median(paints[1:]), np.median(steps)


def rows(folder):
    times = []
    for frames in (100, 10_000):
        tfmseries.run(
            beating_scene(frames).observe(0.02), folder / str(frames), young_modulus="10kPa"
        )
        times.append(measure(folder / str(frames), frames))
    for name, short, long in zip(("first paint", "frame step"), *times, strict=True):
        measured = f"{1e3 * short:.0f} ms and {1e3 * long:.0f} ms, {long / short:.2f}×"
        yield f"dashboard, {name}, 100 and 10,000 frames", measured
