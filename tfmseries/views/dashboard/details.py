"""The tabs under the maps. Each is built when it is opened."""

import io
import re
from collections.abc import Callable
from typing import Any

import panel as pn

from tfmseries.io.tabular.results import beat_table, frame_table
from tfmseries.io.tabular.writing import csv_bytes
from tfmseries.views import maps, page, plots, text_blocks, traces
from tfmseries.views.dashboard.live import live_evidence
from tfmseries.views.dashboard.state import State
from tfmseries.views.recording import Recording
from tfmseries.views.style import rendered

_HEIGHT = 235


def markup(text: str, **options: Any) -> Any:
    """`text` must be escaped already."""
    return pn.pane.HTML(
        text, stylesheets=[page.STYLE], **{"sizing_mode": "stretch_width", **options}
    )


def detail_tabs(recording: Recording, state: State, watchers: list[Any]) -> Any:
    there = plots.available(recording)
    makers: dict[str, tuple[bool, Callable[[], Any]]] = {
        "Evidence": ("evidence" in there, lambda: live_evidence(recording, state, watchers)),
        "Checks": (True, lambda: markup(text_blocks.checks(recording))),
        "Place": (recording.solved, lambda: _place(recording, state)),
        "Beats": (recording.solved, lambda: markup(text_blocks.beats(recording))),
        "Average beat": ("average_beat" in there, lambda: _plot(traces.average_beat(recording))),
        "Kymograph": (recording.solved, lambda: _plot(maps.kymograph(recording, state.frame))),
        "Draw": (True, lambda: _draw(state)),
        "Settings": (True, lambda: markup(text_blocks.settings(recording))),
        "Download": (recording.tree.attrs["complete"], lambda: _downloads(recording)),
    }
    names = [name for name, (wanted, _) in makers.items() if wanted]
    boxes = [
        pn.Column(height=_HEIGHT + 10, scroll=True, sizing_mode="stretch_width") for _ in names
    ]
    tabs = pn.Tabs(*zip(names, boxes, strict=True), sizing_mode="stretch_width", margin=(0, 8))

    def fill(*events: Any) -> None:
        name, box = names[tabs.active], boxes[tabs.active]
        state.drawing = name == "Draw"
        if not len(box) or name in ("Place", "Kymograph"):
            box[:] = [makers[name][1]()]

    def show_place(event: Any) -> None:
        if "Place" in names:
            tabs.active, was = names.index("Place"), tabs.active
            if was == tabs.active:
                fill()

    fill()
    tabs.param.watch(fill, "active")
    watchers.append(state.param.watch(show_place, "place"))
    return tabs


def _plot(plot: Any) -> Any:
    return pn.pane.Bokeh(rendered(plot), sizing_mode="stretch_width", margin=0)


def _place(recording: Recording, state: State) -> Any:
    if state.place is None:
        return markup("<p>Click a place on a map to plot its traction over time.</p>")
    return _plot(traces.place(recording, state.place[0], state.place[1], state.frame))


def _button(text: str) -> Any:
    # Panel 1.8 takes the text as `name`, which later releases deprecate in favour of `label`.
    keyword = "label" if "label" in pn.widgets.Button.param else "name"
    return pn.widgets.Button(**{keyword: text})


def _draw(state: State) -> Any:
    def polygon() -> io.StringIO:
        return io.StringIO(
            "x (um),y (um)\n" + "".join(f"{x:.3f},{y:.3f}\n" for x, y in state.corners)
        )

    undo, clear = _button("Undo"), _button("Clear")
    undo.on_click(lambda _: setattr(state, "corners", state.corners[:-1]))
    clear.on_click(lambda _: setattr(state, "corners", []))
    too_few = pn.bind(lambda corners: len(corners) < 3, state.param.corners)
    saves = [
        pn.widgets.FileDownload(
            callback=polygon, filename=f"{name}.csv", label=f"Save as {name}.csv", disabled=too_few
        )
        for name in ("mask", "noise-region")
    ]
    advice = (
        "<p>Click the corners of an outline on either map, and save it. Then run again with "
        "<code>--mask mask.csv</code> or <code>--noise-region noise-region.csv</code>.</p>"
    )
    return pn.Column(markup(advice), pn.Row(undo, clear, *saves), sizing_mode="stretch_width")


def _downloads(recording: Recording) -> Any:
    stem = re.sub(r"[^\w-]+", "_", recording.name.removesuffix(".zarr"))
    buttons = [
        pn.widgets.FileDownload(
            callback=lambda make=make: io.BytesIO(csv_bytes(make(recording.tree))),
            filename=f"{stem}_{name}.csv",
            label=f"Table of {name} (CSV)",
        )
        for name, make in (("frames", frame_table), ("beats", beat_table))
    ]
    return pn.Row(*buttons, margin=(12, 0))
