"""A map as a HoloViews object, for notebooks. y runs down."""

from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.io.pictures import Box
from tfmseries.views import shapes
from tfmseries.views.scene import Colours, MapScene
from tfmseries.views.style import LOST, MAP_GROUND, MASK, NOISE_REGION, tidy

# Named so that all maps zoom together.
X, Y = hv.Dimension("x", label="x (µm)"), hv.Dimension("y", label="y (µm)")
_ROOM = (420, 330)  # px


def field_map(scene: MapScene, layer: str) -> Any:
    left, top, right, bottom = scene.box
    zoom = min(_ROOM[0] / (right - left), _ROOM[1] / (bottom - top))
    start, end, height, length = shapes.scale_bar(scene.box)
    parts, strokes = [], scene.strokes
    labels = [((start + end) / 2, height, length), *scene.labels]
    if scene.picture is not None:
        group = "Picture" if scene.colours else "Image"
        picture = _image(scene.picture.image, scene.picture.box, "beads").relabel(group=group)
        parts.append(picture.opts(cmap="gray", clim=(0, scene.white)))
    if scene.colours is not None:
        parts.append(_colours(scene.colours, hv.Dimension(layer, label=scene.unit)))
    parts += [
        hv.Segments(strokes, [X, Y, "x1", "y1"]).opts(color=scene.arrow_colour, alpha=0.85),
        _line(scene.noise_region, NOISE_REGION).opts(line_dash="dotted"),
        _line(scene.outline, MASK),
        _line(np.array([[start, height], [end, height]]), "white").opts(line_width=4),
    ]
    if len(scene.lost):
        parts.append(hv.Points(scene.lost, [X, Y]).opts(marker="x", color=LOST))
    if scene.key is not None:
        tail = left + 0.06 * (right - left)
        key = shapes.strokes(np.array([tail + 1j * height]), np.array([scene.key[0] + 0j]))
        parts.append(hv.Path(list(key.reshape(-1, 2, 2)), [X, Y]).opts(color=scene.arrow_colour))
        labels.append((tail + scene.key[0] / 2, height - 3 / zoom, scene.key[1]))
    text = hv.Labels(labels, [X, Y], "text").opts(
        text_color="white",
        background_fill_color="#00000080",
        text_font_size="9pt",
        text_baseline="bottom",
        yoffset=-3 / zoom,
    )
    return hv.Overlay([*parts, text]).opts(
        title=scene.title,
        xlim=(left, right),
        ylim=(top, bottom),
        invert_yaxis=True,
        frame_width=round(zoom * (right - left)),
        frame_height=round(zoom * (bottom - top)),
        bgcolor=MAP_GROUND,
        toolbar="above",
        show_legend=False,
        hooks=[tidy],
    )


def _line(vertices: Any, colour: str) -> Any:
    return hv.Curve(vertices, X, Y).opts(color=colour, line_width=1.5)


def _image(values: Any, box: Box, dimension: Any) -> Any:
    y, x = (
        low + (np.arange(count) + 0.5) * (high - low) / count
        for count, low, high in zip(values.shape, box[1::-1], box[:1:-1], strict=True)
    )
    return hv.Image((x, y, values), [X, Y], dimension)


def _colours(colours: Colours, value: Any) -> Any:
    options: dict[str, Any] = {
        "cmap": list(colours.palette),
        "clim": colours.limits,
        "cformatter": "%.4g",
    }
    options |= {"colorbar": True, "clabel": value.label, "tools": ["hover"]}
    options |= {"colorbar_opts": {"width": 10, "padding": 4, "title_text_font_style": "normal"}}
    if colours.points is None:
        return _image(colours.values, colours.box, value).opts(**options)
    points = hv.Points((*colours.points, colours.values), [X, Y], value)
    return points.opts(color=value.name, size=5, **options)
