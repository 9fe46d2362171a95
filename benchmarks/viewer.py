"""The dashboard in headless Chromium, on a short and a long movie."""

import sys
from pathlib import Path

import numpy as np
import panel as pn
from bokeh.document import Document
from bokeh.protocol import Protocol

import tfmseries
from benchmarks.measure import timed
from tfmseries.commands.simulate import save_movie
from tfmseries.synthetic.beads import beating_movie
from tfmseries.synthetic.scenes import beating_scene
from tfmseries.views.dashboard.layout import Dashboard
from tfmseries.views.dashboard.state import State
from tfmseries.views.sources import openers

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import browsing

STEP = """async frame => {
    const source = %s.renderers.find(r => r.name == 'colours').data_source, start = performance.now()
    const changed = new Promise(done => source.properties.data.change.connect(done))
    const player = [...Bokeh.documents[0].all_models].find(model => model.type.endsWith('Player'))
    player.value = frame
    await changed
    await new Promise(requestAnimationFrame)
    return (performance.now() - start) / 1000
}"""


def measure(store, frames):
    """Median seconds to the first paint, and for a step within beats: maps at rest are all alike."""
    energy = tfmseries.open_store(store)["traction"].strain_energy[frames // 2 - 50 :][:100]
    strongest = np.sort(energy.sortby(energy).frame.values[-20:])
    with browsing.serving(store) as address, browsing.browser_page() as page:

        def load():
            page.goto(address)
            browsing.wait_for_figure(page, "map-0")

        paints, steps = [timed(load)[0] for _ in range(4)], []
        for frame in strongest.tolist():
            steps.append(page.evaluate(STEP % browsing.figure("map-0"), frame))
            page.wait_for_timeout(150)
    return np.median(paints[1:]), np.median(steps)


def on_the_server(store, layer):
    """Median seconds from the player's new value to the message for the browser."""
    dashboard, document, events = Dashboard(openers([store]), State(layer=layer)), Document(), []
    document.add_root(dashboard.panel.get_root(document))
    document.on_change(lambda event: events.append(event))
    player = dashboard.panel.select(pn.widgets.Player)[0]

    def step(frame):
        events.clear()
        player.value = frame
        return Protocol().create("PATCH-DOC", events).content_json

    return np.median([timed(step, frame)[0] for frame in range(20, 50)])


def rows(folder):
    for side in (512, 1024):
        movie, store = folder / f"{side}.tif", folder / f"{side}.zarr"
        save_movie(beating_movie(60, (side, side)), movie, with_cell=True, overwrite=False)
        tfmseries.run(movie, store, young_modulus="10kPa", channel=0)
        cell, beads = (1e3 * on_the_server(store, layer) for layer in ("traction", "beads"))
        yield (
            f"a frame step on the server, {side} × {side}",
            f"{cell:.0f} ms over the cell, {beads:.0f} ms for the beads",
        )
    times = []
    for frames in (100, 10_000):
        tfmseries.run(
            beating_scene(frames).observe(0.02), folder / str(frames), young_modulus="10kPa"
        )
        times.append(measure(folder / str(frames), frames))
    for name, short, long in zip(("first paint", "frame step"), *times, strict=True):
        measured = f"{1e3 * short:.0f} ms and {1e3 * long:.0f} ms, {long / short:.2f}×"
        yield f"dashboard, {name}, 100 and 10,000 frames", measured
