"""Plots that follow the state.

HoloViews takes longer to lay a plot out anew than a frame lasts. So each is rendered once, and
after that only its data are replaced. That also keeps the user's zoom.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models.annotations.geometry import Span

from tfmseries.views import maps, shapes, traces
from tfmseries.views.dashboard.state import State
from tfmseries.views.recording import Recording
from tfmseries.views.style import INK, SERIES, rendered

_BOX = (325, 280)


def _follow(
    state: State,
    names: list[str],
    figure: Any,
    update: Callable[[], None],
    watchers: list[Any],
    **sizing: Any,
) -> Any:
    pane = pn.pane.Bokeh(figure, margin=0, **sizing)

    def changed(*events: Any) -> None:
        update()
        pn.io.push_notebook(pane)

    update()
    watchers.append(state.param.watch(changed, names))
    return pane


def live_map(
    recording: Recording,
    layer: str,
    scale: float | None,
    state: State,
    frame_of: Callable[[int], int],
    watchers: list[Any],
) -> Any:
    """`frame_of` takes the state's frame to this recording's."""
    figure = rendered(
        maps.field_map(recording, layer, frame_of(state.frame), scale=scale, box=_BOX)
    )
    figure.name = f"map-{layer}"
    colours, strokes, noise, mask = (renderer.data_source for renderer in figure.renderers[:4])
    drawn = figure.patch(
        [], [], line_color="white", fill_color="white", fill_alpha=0.25, line_width=2
    ).data_source
    marks = figure.scatter([], [], size=7, color="white", line_color=INK).data_source
    figure.on_event(Tap, lambda event: state.click(event.x, event.y))

    def update() -> None:
        frame = frame_of(state.frame)
        if layer != "beads":
            size, arrows = maps.frame_data(recording, layer, frame, scale)
            colours.data.update(
                {"image": [size]} if size.ndim == 2 else {layer: size, "color": size}
            )
            strokes.data = dict(zip(("x", "y", "x1", "y1"), arrows.T, strict=True))
        for source, name in ((noise, "noise_region"), (mask, "mask")):
            source.data = dict(zip("xy", shapes.outline(recording, name, frame).T, strict=True))
        corners = np.reshape(state.corners if state.drawing else [], (-1, 2))
        shown = corners if state.drawing else np.reshape(state.place or [], (-1, 2))
        drawn.data, marks.data = (dict(zip("xy", each.T, strict=True)) for each in (corners, shown))

    return _follow(state, ["frame", "place", "corners", "drawing"], figure, update, watchers)


def live_traces(recordings: list[Recording], state: State, watchers: list[Any]) -> list[Any]:
    """The traces under each other, with one time axis and one cursor."""
    first, panes, shared = recordings[0], [], None
    names = traces.trace_names(first)
    for name in names:
        each = [
            traces.trace(r, name, colour)
            for r, colour in zip(recordings, SERIES, strict=False)
            if name in r.results
        ]
        last = name == names[-1]
        figure = rendered(
            traces.overlaid(each).opts(height=136 + 24 * last, **({} if last else {"xlabel": ""}))
        )
        figure.name, figure.min_border_left = f"trace-{name}", 62
        figure.x_range = shared = shared or figure.x_range
        figure.add_layout(
            cursor := Span(dimension="height", line_color=INK, line_width=1, name="cursor")
        )
        figure.on_event(Tap, lambda event: state.go_to(first.frame_at(event.x)))

        def update(cursor: Span = cursor) -> None:
            cursor.location = float(first.time[state.frame])

        panes.append(
            _follow(state, ["frame"], figure, update, watchers, sizing_mode="stretch_width")
        )
    return panes


def live_evidence(recording: Recording, state: State, watchers: list[Any]) -> Any:
    figure = rendered(traces.evidence(recording, state.frame))
    curve, top = (renderer.data_source for renderer in figure.renderers)

    def update() -> None:
        data = traces.evidence_data(recording, state.frame)
        curve.data, top.data = (
            dict(zip(curve.data, each, strict=True)) for each in (data.curve, data.top)
        )
        figure.title.text = data.title
        figure.x_range.start, figure.x_range.end = data.xlim
        figure.y_range.start, figure.y_range.end = data.ylim

    return _follow(state, ["frame"], figure, update, watchers, sizing_mode="stretch_width")
