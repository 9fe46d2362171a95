"""A `MapScene` as a HoloViews object, for notebooks. y runs down."""

from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.views.scene import MapScene, Mark, Raster
from tfmseries.views.style import LABEL_GROUND, MAP_GROUND, tidy

# Named so that all maps zoom together.
X = hv.Dimension("x", label="x (µm)")
Y = hv.Dimension("y", label="y (µm)")
_ROOM = (420, 330)  # px
_RAISED = 14  # px from a place to the middle of the label above it
_BAR = {"width": 10, "padding": 4, "title_text_font_style": "normal"}


def field_map(scene: MapScene, layer: str) -> Any:
    """Draw a scene as an overlay, whose values have the name of the `layer`."""
    scene, parts = scene.with_keys(), []
    left, top, right, bottom = scene.box
    zoom = min(_ROOM[0] / (right - left), _ROOM[1] / (bottom - top))
    if scene.picture:
        parts.append(_raster(scene.picture, "beads", "Picture" if scene.colours else "Image"))
    if scene.colours:
        colours = _raster(scene.colours, hv.Dimension(layer, label=scene.unit), "Image")
        bar = {"colorbar": True, "clabel": scene.unit, "cformatter": "%.4g", "colorbar_opts": _BAR}
        parts.append(colours.opts(tools=["hover"], **bar))
    parts += map(_mark, scene.marks.values())
    rows = [(each.x, each.y - each.above * _RAISED / zoom, each.text) for each in scene.labels]
    text = hv.Labels(rows, [X, Y], "text").opts(
        text_color="white", background_fill_color=LABEL_GROUND, text_font_size="9pt"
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


def _mark(mark: Mark) -> Any:
    if mark.kind == "crosses":
        return hv.Points(mark.rows, [X, Y]).opts(marker="x", color=mark.colour, size=mark.size)
    style = {"color": mark.colour, "line_width": mark.size}
    if mark.kind == "segments":
        return hv.Segments(mark.rows, [X, Y, "x1", "y1"]).opts(**style)
    return hv.Curve(mark.rows, X, Y).opts(line_dash=mark.kind, **style)


def _raster(raster: Raster, value: Any, group: str) -> Any:
    style, box = {"cmap": list(raster.palette), "clim": raster.limits}, raster.box
    if raster.points:
        points = hv.Points((*raster.points, raster.values), [X, Y], value)
        return points.opts(color=value.name, size=5, **style)
    y, x = (
        low + (np.arange(count) + 0.5) * (high - low) / count
        for count, low, high in zip(raster.values.shape, box[1::-1], box[:1:-1], strict=True)
    )
    return hv.Image((x, y, raster.values), [X, Y], value, group=group).opts(**style)
