"""Fields as images. y runs down, and colours and arrows keep one scale for the whole movie."""

from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.geometry import Grid
from tfmseries.views import shapes
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.style import MASK, NOISE_REGION, PLOT, tidy

# Named so that all maps zoom together.
X, Y = hv.Dimension("x", label="x (µm)"), hv.Dimension("y", label="y (µm)")
_LARGEST = 400  # nodes a side that are sent to a browser


def field_map(
    recording: Recording,
    layer: str,
    frame: int,
    *,
    scale: float | None = None,
    box: tuple[int, int] = (420, 330),
) -> Any:
    """One frame of a layer, with the mask and the noise region outlined. It fits `box` pixels."""
    strokes = np.zeros((0, 4))
    if layer == "beads":
        colours = _picture(recording)
    else:
        size, strokes = frame_data(recording, layer, frame, scale)
        colours = _colours(recording, layer, size, scale or recording.scale(layer))
    start, end, height, length = shapes.scale_bar(recording)
    left, top, right, bottom = recording.bounds
    zoom = min(box[0] / (right - left), box[1] / (bottom - top))
    parts = [
        colours,
        hv.Segments(strokes, [X, Y, "x1", "y1"]).opts(color="white", line_width=1, alpha=0.85),
        _line(shapes.outline(recording, "noise_region", frame), NOISE_REGION).opts(
            line_dash="dotted"
        ),
        _line(shapes.outline(recording, "mask", frame), MASK),
        _line(np.array([[start, height], [end, height]]), "white").opts(line_width=4),
        hv.Labels([((start + end) / 2, height, length)], [X, Y], "text").opts(
            text_color="white",
            background_fill_color="#00000080",
            text_font_size="9pt",
            text_baseline="bottom",
            yoffset=-3 / zoom,
        ),
    ]
    return hv.Overlay(parts).opts(
        xlim=(left, right),
        ylim=(top, bottom),
        invert_yaxis=True,
        frame_width=round(zoom * (right - left)),
        frame_height=round(zoom * (bottom - top)),
        bgcolor="#52606d",
        toolbar="above",
        show_legend=False,
        hooks=[tidy],
    )


def frame_data(
    recording: Recording, layer: str, frame: int, scale: float | None
) -> tuple[Any, Any]:
    """What changes from frame to frame: the values to colour, and the arrows' strokes."""
    strokes: Any = np.zeros((0, 4))
    if LAYERS[layer].arrows:
        field = recording.field(layer, frame)
        strokes = shapes.arrows(recording, layer, field, scale or recording.scale(layer))
        size = np.hypot(*field).astype(np.float32)
    else:
        size = recording.values(layer, frame).astype(np.float32)
    if grid := recording.sites(layer).grid:
        size = size.reshape(grid.shape)[:: _stride(grid), :: _stride(grid)]
    return size, strokes


def _stride(grid: Grid) -> int:
    return -(-max(grid.shape) // _LARGEST)


def _line(vertices: Any, colour: str) -> Any:
    return hv.Curve(vertices, X, Y).opts(color=colour, line_width=1.5)


def _colours(recording: Recording, layer: str, size: Any, scale: float) -> Any:
    sites, unit = recording.sites(layer), LAYERS[layer].unit
    value = hv.Dimension(layer, label=unit)
    options = {"cmap": LAYERS[layer].colours, "colorbar": True, "clabel": unit}
    options["clim"] = recording.limits(layer, scale)
    options["cformatter"] = "%.4g"
    options |= {"colorbar_opts": {"width": 10, "padding": 4, "title_text_font_style": "normal"}}
    if (grid := sites.grid) is None:
        return hv.Points((*sites.points(), size), [X, Y], value).opts(
            color=layer, size=5, **options
        )
    data = grid.x[:: _stride(grid)], grid.y[:: _stride(grid)], size
    return hv.Image(data, [X, Y], value).opts(**options)


def _picture(recording: Recording) -> Any:
    attrs, picture = recording.displacement.attrs, recording.displacement["picture"].values
    y, x = (
        ((np.arange(shown) + 0.5) * full / shown - 0.5) * attrs["pixel_size_um"]
        for shown, full in zip(picture.shape, attrs["image_shape"], strict=True)
    )
    return hv.Image((x, y, picture), [X, Y], "beads").opts(cmap="gray", clim=(0, 255))


def kymograph(recording: Recording, frame: int, frames: int = 200) -> Any:
    """Traction along the contraction axis, summed across it, for the `frames` around `frame`."""
    peak, mesh = recording.peak_frame, recording.sites("traction")
    angle = np.radians(np.nan_to_num(recording.trace("contraction_axis")[peak]))
    axis, mask = np.array([np.cos(angle), np.sin(angle)]), recording.region("mask", peak)
    weights = np.nan_to_num(np.square(recording.field("traction", peak)).sum(axis=0)) + 1e-30
    along, inside = (
        axis @ mesh.points(),
        1 if mask is None or not mask.any() else mask.ravel() == mask[mask > 0].min(),
    )
    position = (along - np.average(along, weights=weights * inside)) / mesh.spacing()
    bins, share = np.divmod(position - np.floor(position.min()), 1)
    count, first = (
        int(bins.max()) + 2,
        int(np.clip(frame - frames // 2, 0, max(recording.frames - frames, 0))),
    )
    window, rows = slice(first, first + frames), list[Any]()
    for tx, ty in zip(
        *(recording.results[name][window].values for name in ("tx", "ty")), strict=True
    ):
        force = (axis[0] * tx + axis[1] * ty).ravel() * inside * mesh.spacing() * 1e-3
        rows.append(
            sum(
                np.bincount(bins.astype(int) + k, force * w, count)
                for k, w in enumerate((1 - share, share))
            )
        )
    distance, limit = (
        (np.arange(count) + np.floor(position.min())) * mesh.spacing(),
        np.nan_to_num(np.abs(rows)).max() or 1,
    )
    time = recording.time[window]
    if time.size == 1:
        time, rows = time + np.array([-0.25, 0.25]), rows * 2
    dims = [
        hv.Dimension("window", label="Time (s)" if recording.timed else "Frame"),
        "Along the axis (µm)",
    ]
    even = np.linspace(time[0], time[-1], time.size)
    nearest = np.rint(np.interp(even, time, np.arange(time.size))).astype(int)
    image = hv.Image((even, distance, np.array(rows, np.float32)[nearest].T), dims, "nN/µm")
    return image.opts(
        title="Kymograph", cmap="coolwarm", clim=(-limit, limit), colorbar=True, **PLOT
    )
