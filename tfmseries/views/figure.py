"""The traction map over a trace, as a picture or a movie, for slides and manuscripts."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from tfmseries.errors import InputError
from tfmseries.extras import require
from tfmseries.io.provenance import MARK
from tfmseries.views import shapes
from tfmseries.views.recording import LAYERS, Recording

_GIF_FRAMES = 300  # a GIF is built in memory, so a longer movie is thinned


class _Picture:
    def __init__(self, recording: Recording) -> None:
        if not recording.solved:
            raise InputError(
                f"{recording.name} has no traction to draw. Use it as the input of `tfmseries run`."
            )
        self._recording, (left, top, right, bottom) = recording, recording.bounds
        height, traced = (
            float(np.clip(4.5 * (bottom - top) / (right - left), 1.5, 6)),
            recording.frames > 1,
        )
        stressed = "stress" in recording.layers
        heights = [height] * (1 + stressed) + [1.1] * traced
        size = 6.4, round(sum(heights) + 0.3 + 0.5 * traced, 1)
        self.figure = Figure(size, dpi=120, layout="compressed")
        self._canvas = FigureCanvasAgg(self.figure)
        field, *below = self.figure.subplots(len(heights), squeeze=False, height_ratios=heights)[
            :, 0
        ]
        self._shape = recording.sites("traction").shape
        limits = {
            "vmin": 0,
            "vmax": recording.scale("traction"),
            "extent": (left, right, bottom, top),
        }
        self._image = field.imshow(np.zeros(self._shape), LAYERS["traction"].colours, **limits)
        self.figure.colorbar(self._image, ax=field, aspect=30, label="Traction (Pa)")
        self._arrows = LineCollection([], colors="white", linewidths=0.7)
        field.add_collection(self._arrows)
        (self._mask,) = field.plot([], [], color="#4cc9f0", linewidth=1)
        start, end, level, length = shapes.scale_bar(recording)
        field.plot([start, end], [level, level], color="white", linewidth=3)
        field.annotate(
            length,
            ((start + end) / 2, level),
            (0, 5),
            textcoords="offset points",
            color="white",
            ha="center",
        )
        self._clock = field.text(0.02, 0.97, "", color="white", va="top", transform=field.transAxes)
        field.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], facecolor="#52606d")
        self._stress = self._stress_map(below.pop(0), limits["extent"]) if stressed else None
        self._cursors = [self._trace(axes) for axes in below]

    def _stress_map(self, axes: Any, extent: Any) -> Any:
        low, high = self._recording.limits("stress")
        image = axes.imshow(
            np.zeros(self._shape), LAYERS["stress"].colours, vmin=low, vmax=high, extent=extent
        )
        self.figure.colorbar(
            image, ax=axes, aspect=30, label=f"{self._recording.title('stress')} (mN/m)"
        )
        axes.set(xticks=[], yticks=[], facecolor="#52606d")
        return image

    def _trace(self, axes: Any) -> Any:
        recording = self._recording
        name, label = "contractile_moment", "Moment\n(nN·µm)"
        if "mean_traction" in recording.results:  # a layer's moment means nothing
            name, label = "mean_traction", "Mean traction\n(Pa)"
        axes.plot(recording.time, recording.trace(name), color="#1668a8")
        axes.set(xlabel="Time (s)" if recording.timed else "Frame", ylabel=label, xmargin=0)
        axes.spines[["top", "right"]].set_visible(False)
        return axes.axvline(recording.time[0], color="#d1571a")

    def show(self, frame: int) -> None:
        recording = self._recording
        field, time = recording.field("traction", frame), recording.time[frame]
        self._image.set_data(np.hypot(*field).reshape(self._shape))
        if self._stress is not None:
            self._stress.set_data(recording.values("stress", frame).reshape(self._shape))
        strokes = shapes.arrows(recording, "traction", field, recording.scale("traction"))
        self._arrows.set_segments(list(strokes.reshape(-1, 2, 2)))
        self._mask.set_data(*shapes.outline(recording, "mask", frame).T)
        self._clock.set_text(f"{time:.2f} s" if recording.timed else f"frame {frame}")
        for cursor in self._cursors:
            cursor.set_xdata([time, time])

    def frames(self, step: int = 1) -> Iterator[Any]:
        for frame in range(0, self._recording.frames, step):
            self.show(frame)
            self._canvas.draw()
            self.figure.set_layout_engine("none")  # or the picture would twitch
            yield np.array(self._canvas.buffer_rgba())[..., :3]


def _rate(recording: Recording) -> int:
    """Frames a second: those of the recording, if they can be watched."""
    if not recording.timed or recording.frames == 1:
        return 5
    return int(np.clip(round(1 / np.median(np.diff(recording.time))), 5, 50))


def write_picture(recording: Recording, path: Path, frame: int) -> None:
    picture = _Picture(recording)
    picture.show(frame)
    picture.figure.savefig(path, dpi=160, metadata={"Description": MARK})


def write_gif(recording: Recording, path: Path) -> None:
    step = -(-recording.frames // _GIF_FRAMES)
    first, *others = (
        Image.fromarray(each).quantize(dither=Image.Dither.NONE)
        for each in _Picture(recording).frames(step)
    )
    first.save(
        path,
        save_all=True,
        append_images=others,
        duration=1000 * step / _rate(recording),
        loop=0,
        comment=MARK,
    )


def write_mp4(recording: Recording, path: Path) -> None:
    av, picture = require("av", "video", "Writing MP4"), _Picture(recording)
    with av.open(str(path), "w") as container:
        container.metadata["comment"] = MARK
        stream = container.add_stream("h264", rate=_rate(recording), options={"crf": "18"})
        codec = stream.codec_context
        codec.width, codec.height = (
            size // 2 * 2 for size in picture.figure.canvas.get_width_height()
        )
        for image in picture.frames():
            whole = np.ascontiguousarray(image[: codec.height, : codec.width])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(whole, format="rgb24")))
        container.mux(stream.encode())
