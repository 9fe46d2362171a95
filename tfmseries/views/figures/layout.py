"""Where maps and plots stand in a figure."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tfmseries.options.plotting import MapOptions
from tfmseries.views import traces
from tfmseries.views.figures.chart_axes import LETTER, draw_chart, literal
from tfmseries.views.figures.map_axes import colour_bar, draw_scene
from tfmseries.views.legend import TimeAxis, frames_shown, told_apart
from tfmseries.views.recording import Recording
from tfmseries.views.scene import MapScene, scene_of
from tfmseries.views.style import INK

_BAR = 0.75  # inches for a colour bar
_TITLE = 0.2  # inches for a line of a recording's name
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
        layer, look = next(iter(looks.items()))
        boxes = np.array([scene_of(each, layer, 0, look).box for each in recordings])
        self._extent = (boxes[:, 2:] - boxes[:, :2]).max(axis=0)  # µm, so all have one scale
        across = (width - _BAR * bool(scenes[0].colours)) / len(recordings)
        height = min(across * self._extent[1] / self._extent[0], 1.4 * width)
        letters = max(int(across / LETTER), 1)
        titles = {
            recording: textwrap.wrap(name, letters)
            for recording, name in told_apart(recordings, letters).items()
            if several
        }
        names = traces.trace_names(first)
        traced = names and first.frames > 1 and "trace" in next(iter(looks.values())).overlays
        heights = [height] * len(looks) + ([_TRACE - 0.6] if traced else [])
        above = _TITLE * max(map(len, titles.values()), default=0)
        total = sum(heights) + 0.1 * len(looks) + above + (0.7 if traced else 0)
        self.figure = Figure((width, total), layout="constrained")
        grid = self.figure.add_gridspec(len(heights), len(recordings), height_ratios=heights)
        self._axes = {
            (layer, recording): self.figure.add_subplot(grid[row, column])
            for row, layer in enumerate(looks)
            for column, recording in enumerate(recordings)
        }
        for layer, scene in zip(looks, scenes, strict=True):
            colour_bar(self._axes[layer, recordings[-1]], scene)
        for recording, lines in titles.items():
            self._axes[next(iter(looks)), recording].set_title(
                literal("\n".join(lines)), fontsize="medium"
            )
        self._cursors = []
        if traced:
            draw_chart(
                axes := self.figure.add_subplot(grid[-1, :]), traces.trace(recordings, names[0])
            )
            self._cursors = [axes.axvline(0, color=INK, linewidth=0.8) for _ in recordings]

    def show(self, frame: int | None) -> None:
        """Draw this frame of the first recording and that time in the others, or their peaks."""
        frames = dict(zip(self._recordings, frames_shown(self._recordings, frame), strict=True))
        for (layer, recording), axes in self._axes.items():
            own, look = frames[recording], self._looks[layer]
            when = recording.when(own) if recording.frames > 1 and "time" in look.overlays else ""
            scene = scene_of(recording, layer, own, look)
            draw_scene(axes, self._widened(scene), when)
        for cursor, (recording, own) in zip(self._cursors, frames.items(), strict=False):
            cursor.set_xdata(np.full(2, self._clock.places(recording)[own]))

    def _widened(self, scene: MapScene) -> MapScene:
        """Give a smaller field a margin, so that a µm is as long in it as in the largest."""
        if len(self._recordings) == 1:
            return scene
        centre = np.reshape(scene.box, (2, 2)).mean(axis=0)
        (left, top), (right, bottom) = centre - self._extent / 2, centre + self._extent / 2
        return replace(scene, box=(left, top, right, bottom))
