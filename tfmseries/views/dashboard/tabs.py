"""The tabs that show results. Each is built when it is opened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from bokeh.events import Tap
from bokeh.models.annotations.geometry import Span

from tfmseries.views import page, plots, text_blocks, traces
from tfmseries.views.dashboard.map_area import MapArea
from tfmseries.views.dashboard.state import State
from tfmseries.views.dashboard.widgets import chart, markup
from tfmseries.views.kymograph import kymograph
from tfmseries.views.legend import TimeAxis, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import INK

_MOST_KYMOGRAPHS = 12  # each reads 200 frames


@dataclass
class Tab:
    """What a tab is made from. Its `followers` are called when the frame changes."""

    recordings: Sequence[Recording]
    state: State
    maps: MapArea
    changed: Callable[[str], None]
    followers: list[Callable[[], None]] = field(default_factory=list)

    def with_plot(self, kind: str) -> list[Recording]:
        """Select the shown recordings that have this plot."""
        return [each for each in self.recordings if kind in plots.available(each)]

    def trace_names(self) -> list[str]:
        """List the read-outs that any shown recording can plot over time."""
        return list(
            dict.fromkeys(name for each in self.recordings for name in traces.trace_names(each))
        )

    def places(self) -> list[Any]:
        """Plot the traction over time at the place that was clicked."""
        place, named = self.state.place, len(self.recordings) > 1
        return [
            traces.traction_at_point(each, *place, self.maps.frame_of(each), each.name * named)
            for each in self.recordings
            if place and each.solved
        ]


def forces(tab: Tab) -> list[Any]:
    """Build the tab Forces: the main read-outs over time, or a table for single frames."""
    names = [name for name in tab.trace_names() if not traces.is_diagnostic(name)]
    if not any(each.solved for each in tab.recordings):
        return [markup("<p>There is no traction yet, only the displacement.</p>")]
    if not names:
        parts = [markup("<p>The forces are measured once every frame has its traction.</p>")]
    elif all(each.frames == 1 for each in tab.recordings):
        parts = [markup(text_blocks.single_frame(tab.recordings, names))]
    else:
        names = ["calcium"] * bool(tab.with_plot("calcium")) + names
        parts = _over_time(tab, names[:2] if tab.state.place else names[:3], None)
    click = "a plot to go to that frame, or the map" if names else "the map"
    hint = markup(f'<p class="quiet">Click {click} to plot that place.</p>')
    return [*parts, *([chart(each, 190) for each in tab.places()] or [hint])]


def checks(tab: Tab) -> list[Any]:
    """Build the tab Checks."""
    return [markup(text_blocks.for_each(tab.recordings, text_blocks.checks))]


def details(tab: Tab) -> list[Any]:
    """Build the tab Details: how the frames were fitted, the kymographs, and the settings."""
    names = [name for name in tab.trace_names() if traces.is_diagnostic(name)]
    several = any(each.frames > 1 for each in tab.recordings)
    parts = _over_time(tab, names, 150) if several else []
    parts += [_evidence(tab, each) for each in tab.with_plot("evidence")]
    every = legend_entries(tab.with_plot("kymograph") if several else [])
    for each in every[:_MOST_KYMOGRAPHS]:
        parts.append(
            chart(kymograph(each, tab.maps.frame_of(each.recording), named=len(every) > 1), 200)
        )
    if len(every) > _MOST_KYMOGRAPHS:
        parts.append(
            markup(
                page.notices(
                    [f"The first {_MOST_KYMOGRAPHS} of {len(every)} kymographs are shown."], "note"
                )
            )
        )
    return [*parts, markup(text_blocks.for_each(tab.recordings, text_blocks.settings))]


def _over_time(tab: Tab, names: list[str], height: int | None) -> list[Any]:
    """Traces under each other, with one time axis and one cursor."""
    first, clock, panes = tab.recordings[0], TimeAxis.of(tab.recordings), list[Any]()

    def go_there(event: Any) -> None:
        tab.state.frame = clock.frame_at(first, event.x)
        tab.changed("frame")

    def follow() -> None:
        for cursor in cursors:
            cursor.location = float(clock.places(first)[tab.state.frame])

    cursors = [Span(dimension="height", line_color=INK, line_width=1) for _ in names]
    for name, cursor in zip(names, cursors, strict=True):
        plot = plots.charts(tab.recordings, name, [0] * len(tab.recordings))[0].opts(
            show_legend=False
        )
        panes.append(chart(plot if name == names[-1] else plot.opts(xlabel=""), height))
        figure = panes[-1].object
        figure.update(name=f"trace-{name}", x_range=panes[0].object.x_range)
        figure.add_layout(cursor)
        figure.on_event(Tap, go_there)
    follow()
    tab.followers.append(follow)
    every = legend_entries(tab.recordings, by_cell=height is None)
    key = "".join(page.legend_key(each.label, each.colour) for each in every)
    return (
        [markup(f'<div class="quiet">{key}</div>'), *panes] if len(every) > 1 and panes else panes
    )


def _evidence(tab: Tab, recording: Recording) -> Any:
    named = len(tab.recordings) > 1
    pane = chart(traces.evidence(recording, tab.maps.frame_of(recording), named=named), 180)
    figure = pane.object
    curve, top = (renderer.data_source for renderer in figure.renderers)

    def follow() -> None:
        data = traces.evidence_data(recording, tab.maps.frame_of(recording), named=named)
        curve.data, top.data = (
            dict(zip(curve.data, each, strict=True)) for each in (data.curve, data.top)
        )
        figure.title.text = data.title
        figure.x_range.start, figure.x_range.end = data.xlim
        figure.y_range.start, figure.y_range.end = data.ylim

    tab.followers.append(follow)
    return pane
