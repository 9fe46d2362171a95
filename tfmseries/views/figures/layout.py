"""Where maps and plots stand in a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tfmseries.options.plotting import MapOptions
from tfmseries.views import traces
from tfmseries.views.figures.chart_axes import draw_chart, literal
from tfmseries.views.figures.map_axes import colour_bar, draw_scene
from tfmseries.views.legend import TimeAxis
from tfmseries.views.recording import Recording
from tfmseries.views.scene import scene_of
from tfmseries.views.style import INK

_BAR = 0.75  # inches for a colour bar
_TITLE = 0.2  # inches for a recording's name
_TRACE = 1.25  # inches for the trace


def chart_figure(plots: Sequence[Any], width: float) -> Figure:
    """Draw plots under each other in a figure that is `width` inches wide."""
    figure = Figure((width, len(plots) * max(0.42 * width, 1.8)), layout="constrained")
    for axes, plot in zip(figure.subplots(len(plots), squeeze=False)[:, 0], plots, strict=True):
        draw_chart(axes, plot)
    return figure


class MapFigure:
    """A figure of maps: a row for each layer, a column for each recording, and a trace below."""

    def __init__(
        self, recordings: Sequence[Recording], looks: dict[str, MapOptions], width: float
    ) -> None:
        self._recordings, self._looks, self._clock = recordings, looks, TimeAxis.of(recordings)
        first, several = recordings[0], len(recordings) > 1
        scenes = [scene_of(first, layer, 0, look) for layer, look in looks.items()]
        left, top, right, bottom = scenes[0].box
        across = (width - _BAR * bool(scenes[0].colours)) / len(recordings)
        height = min(across * (bottom - top) / (right - left), 1.4 * width)
        names = traces.trace_names(first)
        traced = names and first.frames > 1 and "trace" in next(iter(looks.values())).overlays
        heights = [height] * len(looks) + ([_TRACE - 0.6] if traced else [])
        total = sum(heights) + 0.1 * len(looks) + _TITLE * several + (0.7 if traced else 0)
        self.figure = Figure((width, total), layout="constrained")
        grid = self.figure.add_gridspec(len(heights), len(recordings), height_ratios=heights)
        self._axes = {
            (layer, recording): self.figure.add_subplot(grid[row, column])
            for row, layer in enumerate(looks)
            for column, recording in enumerate(recordings)
        }
        for layer, scene in zip(looks, scenes, strict=True):
            colour_bar(self._axes[layer, recordings[-1]], scene)
        for recording in recordings if several else ():
            self._axes[next(iter(looks)), recording].set_title(
                literal(recording.name), fontsize="medium"
            )
        self._cursors = []
        if traced:
            draw_chart(
                axes := self.figure.add_subplot(grid[-1, :]), traces.trace(recordings, names[0])
            )
            self._cursors.append(axes.axvline(0, color=INK, linewidth=0.8))

    def show(self, frame: int) -> None:
        """Draw this frame of the first recording, and the same time in the others."""
        place = self._clock.places(self._recordings[0])[frame]
        for (layer, recording), axes in self._axes.items():
            own, look = self._clock.frame_at(recording, place), self._looks[layer]
            when = recording.when(own) if recording.frames > 1 and "time" in look.overlays else ""
            draw_scene(axes, scene_of(recording, layer, own, look), when)
        for cursor in self._cursors:
            cursor.set_xdata(np.full(2, place))
