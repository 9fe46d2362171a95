"""Writing a figure in the format that its suffix names."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.provenance import MARK
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.views import plots
from tfmseries.views.figures.layout import MapFigure, chart_figure
from tfmseries.views.legend import frames_shown
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.scene import shared_scale

_GIF_FRAMES = 300  # a GIF is built in memory, so a longer movie is thinned
_PICTURE_DPI = 300
_MOVIE_DPI = 130
_MM_PER_INCH = 25.4
_MOST_PIXELS = 12_000  # across
_MOST_MOVIE_PIXELS = 4096
# Text stays text that a drawing program can edit.
_SETTINGS: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 8}
_DRAWING = Lock()  # Matplotlib's settings are shared by all threads


def write_figure(
    recordings: Sequence[Recording],
    path: Path,
    frame: int | None,
    look: MapOptions,
    options: FigureOptions,
    *,
    scaled_with: Sequence[Recording] = (),
) -> None:
    """Save a map, a plot or a movie of one recording, or of several side by side.

    `frame` is an index into the first recording, and the others are shown at the same time.
    Without it, each shows its own strongest frame.
    """
    first, movie = recordings[0], _MOVIES.get(path.suffix.lower())
    kind = options.show or first.layers[0]
    if kind not in LAYERS:
        plots.with_plot(recordings, kind)
        look.refuse(f"is for maps, and {kind} is a plot")
        frames = frames_shown(recordings, frame)
        write_charts(plots.charts(recordings, kind, frames), path, options)
        return
    shown = plots.with_plot(recordings, kind)
    looks = {kind: look}
    if options.show is None and all("stress" in each.layers for each in shown):
        looks["stress"] = replace(look, colours=None, colour_range=None)
    looks = {name: shared_scale(each, name, [*shown, *scaled_with]) for name, each in looks.items()}
    with _drawing():
        maps = MapFigure(shown, looks, options.width / _MM_PER_INCH)
        if movie:
            maps.figure.set_dpi(_dpi(options, _MOVIE_DPI, _MOST_MOVIE_PIXELS))
            movie(maps, shown[0], path)
        else:
            maps.show(frame and min(frame, shown[0].frames - 1))
            _save(maps.figure, path, options)


def write_charts(charts: Sequence[Any], path: Path, options: FigureOptions) -> None:
    """Save plots under each other as one picture."""
    if path.suffix.lower() in _MOVIES:
        raise InputError("only a map makes a movie. Save a plot as PNG, SVG or PDF.")
    with _drawing():
        _save(chart_figure(charts, options.width / _MM_PER_INCH), path, options)


def write_drawing(
    draw: Callable[[], Figure], path: Path, options: FigureOptions, settings: dict[Any, Any]
) -> None:
    """Save the figure that `draw` makes under these `settings` of Matplotlib's."""
    with _drawing(), matplotlib.rc_context(settings):
        _save(draw(), path, options)


@contextmanager
def _drawing() -> Iterator[None]:
    with _DRAWING, matplotlib.rc_context(_SETTINGS):
        yield


def _dpi(options: FigureOptions, usual: int, most_pixels: int) -> int:
    dpi = options.dpi or usual
    if (pixels := dpi * options.width / _MM_PER_INCH) > most_pixels:
        raise InputError(
            f"the figure would be {pixels:,.0f} pixels wide, and can have {most_pixels:,}. "
            "Give a lower --dpi or --width."
        )
    return dpi


def _save(figure: Figure, path: Path, options: FigureOptions) -> None:
    key = "Subject" if path.suffix.lower() == ".pdf" else "Description"
    figure.savefig(path, dpi=_dpi(options, _PICTURE_DPI, _MOST_PIXELS), metadata={key: MARK})


def _frames(maps: MapFigure, recording: Recording, step: int = 1) -> Iterator[Any]:
    canvas = FigureCanvasAgg(maps.figure)
    for frame in range(0, recording.frames, step):
        maps.show(frame)
        canvas.draw()
        maps.figure.set_layout_engine("none")  # or the picture would twitch
        yield np.array(canvas.buffer_rgba())[..., :3]


def _rate(recording: Recording) -> int:
    """Frames a second: those of the recording, if they can be watched."""
    if not recording.frame_interval:
        return 5
    return int(np.clip(round(1 / recording.frame_interval), 5, 50))


def _write_gif(maps: MapFigure, recording: Recording, path: Path) -> None:
    step = -(-recording.frames // _GIF_FRAMES)
    first, *others = (
        Image.fromarray(each).quantize(dither=Image.Dither.NONE)
        for each in _frames(maps, recording, step)
    )
    duration = 1000 * step / _rate(recording)
    first.save(path, save_all=True, append_images=others, duration=duration, loop=0, comment=MARK)


def _write_mp4(maps: MapFigure, recording: Recording, path: Path) -> None:
    av = require("av", "video", "Writing MP4")
    with av.open(str(path), "w") as container:
        container.metadata["comment"] = MARK
        stream = container.add_stream("h264", rate=_rate(recording), options={"crf": "18"})
        codec = stream.codec_context
        codec.width, codec.height = (int(size) // 2 * 2 for size in maps.figure.bbox.size)
        for image in _frames(maps, recording):
            whole = np.ascontiguousarray(image[: codec.height, : codec.width])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(whole, format="rgb24")))
        container.mux(stream.encode())


_MOVIES = {".gif": _write_gif, ".mp4": _write_mp4}
