"""A `MapScene` in Bokeh: a map that fills its room, and whose frames follow each other quickly.

HoloViews takes longer to lay a plot out anew than a frame lasts. So this is one Bokeh figure, in
which only the data are replaced. That also keeps the user's zoom.
"""

from typing import Any

import numpy as np
from bokeh import models, plotting
from bokeh.palettes import Greys256

from tfmseries.io.pictures import Box
from tfmseries.views.scene import MapScene, Mark, Raster
from tfmseries.views.shapes import BARB
from tfmseries.views.style import LABEL_GROUND, MAP_GROUND

bokeh: Any = models  # whose constructors take any of a model's properties
_TEXT: dict[str, Any] = {
    "text_color": "white",
    "text_font_size": "13px",
    "background_fill_color": LABEL_GROUND,
}
_COLOUR_BAR = {
    "width": 12,
    "padding": 10,
    "background_fill_alpha": 0,
    "bar_line_color": "#52606d",
    "major_label_text_color": "white",
    "major_label_text_font_size": "12px",
    "title_text_color": "white",
    "title_text_font_style": "normal",
}
_SCALE_BAR = {
    "unit": "µm",
    "location": "bottom_right",
    "padding": 6,
    "bar_length": 0.18,
    "bar_line_color": "white",
    "bar_line_width": 4,
    "label_text_color": "white",
    "label_location": "above",
    "background_fill_color": "black",
    "background_fill_alpha": 0.6,
    "border_line_color": None,
}

# The key stays in the corner of the view, and grows with the arrows.
_PLACE_KEY = f"""
const x = across.start + 0.03 * (across.end - across.start)
const y = down.start + 0.04 * (down.end - down.start)
const lengths = meaning.data.length, strokes = {{x0: [], y0: [], x1: [], y1: []}}
for (const length of lengths)
    for (const [along, aside] of [[-1, 0], [{BARB.real}, {BARB.imag}], [{BARB.real}, {-BARB.imag}]]) {{
        strokes.x0.push(x + length); strokes.y0.push(y)
        strokes.x1.push(x + length * (1 + along)); strokes.y1.push(y + length * aside)
    }}
arrow.data = strokes
const tips = [...lengths].map(length => x + length)
words.data = {{x: tips, y: tips.map(() => y), text: meaning.data.text}}
"""
_IMAGE_COLUMNS = ("image", "x", "y", "dw", "dh")
_BAR_ROOM = 96  # px
_TOOLS = ":host { background: #ffffffd0; width: 140px !important; margin-left: auto; }"
_FOLLOW = "range.have_updated_interactively = cb_obj.have_updated_interactively; range"


class MapCanvas:
    """A Bokeh `figure` that shows the last scene that it was given."""

    def __init__(self, scene: MapScene, name: str = "map", **sizing: Any) -> None:
        ranges: dict[str, Any] = {
            "x_range": bokeh.DataRange1d(range_padding=0),
            "y_range": bokeh.DataRange1d(range_padding=0, flipped=True),
        }
        self.figure: Any = plotting.figure(**ranges, **sizing)
        figure = self.figure
        figure.update(name=name, match_aspect=True, min_border=0, outline_line_color=None)
        figure.background_fill_color = figure.border_fill_color = MAP_GROUND
        figure.axis.visible = figure.grid.visible = False
        self._sent: dict[str, Any] = {}
        self._add_images()
        self._add_marks(scene)
        self._add_keys()
        self._add_tools()
        self.show(scene)

    def _add_images(self) -> None:
        figure = self.figure
        self._field = figure.quad(left=[], top=[], right=[], bottom=[], alpha=0)
        figure.x_range.renderers = figure.y_range.renderers = [self._field]
        self._images = {
            name: figure.image(
                *_IMAGE_COLUMNS,
                source=_image_columns(None),
                color_mapper=bokeh.LinearColorMapper(Greys256, nan_color="#00000000"),
                name=name,
            )
            for name in ("picture", "colours")
        }
        self._mapper = self._images["colours"].glyph.color_mapper
        colour = {"field": "value", "transform": self._mapper}
        self._points = figure.scatter(
            "x", "y", size=6, color=colour, source={"x": [], "y": [], "value": []}
        )

    def _add_marks(self, scene: MapScene) -> None:
        figure = self.figure
        self._marks = {name: _renderer(figure, name, mark) for name, mark in scene.marks.items()}
        self._place = figure.scatter(
            [], [], marker="circle_cross", size=14, fill_alpha=0, color="white"
        )
        self._labels = figure.text([], [], [], anchor="center", padding=3, border_radius=4, **_TEXT)

    def _add_keys(self) -> None:
        figure = self.figure
        self._bar = bokeh.ColorBar(color_mapper=self._mapper, **_COLOUR_BAR)
        self._scale = bokeh.ScaleBar(range=figure.x_range, **_SCALE_BAR)
        figure.add_layout(self._bar, "right")
        figure.add_layout(self._scale)
        self._key = figure.segment([], [], [], [], line_width=2)
        words = figure.text([], [], [], anchor="center_left", x_offset=8, padding=3, **_TEXT)
        self._meaning = bokeh.ColumnDataSource({"length": [], "text": []})
        sources = {"arrow": self._key.data_source, "words": words.data_source}
        for source in sources.values():
            source.syncable = False
        views = {"across": figure.x_range, "down": figure.y_range, "meaning": self._meaning}
        place = bokeh.CustomJS(args=sources | views, code=_PLACE_KEY)
        self._meaning.js_on_change("data", place)
        figure.js_on_change("inner_width", place)
        for view in (figure.x_range, figure.y_range):
            view.js_on_change("start", place)

    def _add_tools(self) -> None:
        zoom = bokeh.WheelZoomTool(zoom_on_axis=False)
        self._hovers = [
            bokeh.HoverTool(renderers=[each], visible=False)
            for each in (self._images["colours"], self._points)
        ]
        box = bokeh.BoxZoomTool(match_aspect=True)
        self.figure.toolbar.update(
            tools=[bokeh.PanTool(), box, zoom, bokeh.ResetTool(), *self._hovers], logo=None
        )
        self.figure.update(toolbar_location="above", toolbar_inner=True)
        self.figure.toolbar.update(autohide=True, stylesheets=[_TOOLS])
        self._zoom = zoom

    def zoom_by_wheel(self) -> None:
        """Let the mouse wheel zoom, which suits a page that does not scroll."""
        self.figure.toolbar.active_scroll = self._zoom

    def zoom_with(self, other: "MapCanvas") -> None:
        """Link the zoom of two maps of one field. Both leave room for a colour bar, to match."""
        self.figure.min_border_right = other.figure.min_border_right = _BAR_ROOM
        for axis in ("x_range", "y_range"):
            for end in ("start", "end"):
                for one, two in ((self, other), (other, self)):
                    follow = bokeh.CustomJS(
                        args={"range": getattr(two.figure, axis)},
                        code=f"{_FOLLOW}.{end} = cb_obj.{end}",
                    )
                    getattr(one.figure, axis).js_on_change(end, follow)

    @property
    def view(self) -> Box | None:
        """The part that the browser shows, once it has said so."""
        across, down = self.figure.x_range, self.figure.y_range
        box = across.start, down.end, across.end, down.start
        return box if np.isfinite(box).all() else None

    def mark(self, place: tuple[float, float] | None) -> None:
        """Mark a place in µm, or remove the mark."""
        self._put(self._place, _columns("x y", np.reshape(place or [], (-1, 2))))

    def show(self, scene: MapScene) -> None:
        """Replace what the map shows, and keep its zoom."""
        self._put(self._field, _columns("left top right bottom", np.array([scene.box])))
        for name, raster in (("picture", scene.picture), ("colours", scene.colours)):
            self._put(self._images[name], _image_columns(raster))
            if raster:
                mapper, (low, high) = self._images[name].glyph.color_mapper, raster.limits
                mapper.update(palette=raster.palette, low=low, high=high)
        dots: Any = np.zeros((0, 3))
        if scene.colours and scene.colours.points:
            dots = np.column_stack([*scene.colours.points, scene.colours.values])
        self._put(self._points, _columns("x y value", dots))
        for name, mark in scene.marks.items():
            columns = "x0 y0 x1 y1" if mark.kind == "segments" else "x y"
            self._put(self._marks[name], _columns(columns, mark.rows))
            self._marks[name].glyph.line_color = mark.colour
        labels = {key: [getattr(each, key) for each in scene.labels] for key in ("x", "y", "text")}
        self._put(self._labels, labels)
        keys = [scene.key] if scene.key else []
        self._meaning.data = {"length": [key[0] for key in keys], "text": [key[1] for key in keys]}
        self._key.glyph.line_color = scene.marks["arrows"].colour
        self._scale.visible = scene.scale_bar
        self._bar.update(visible=scene.colours is not None, title=scene.colour_label)
        for hover, column in zip(self._hovers, ("image", "value"), strict=True):
            value = f"@{column}{{0,0{'' if scene.unit == 'Pa' else '.000'}}} {scene.unit}"
            hover.tooltips = [(scene.title, value), ("at", "$x{0.0}, $y{0.0} µm")]

    def _put(self, renderer: Any, data: dict[str, Any]) -> None:
        """Send a renderer's data to the browser, if they have changed."""
        before = self._sent.get(renderer.id)
        if before is None or not all(np.array_equal(before[key], data[key]) for key in data):
            renderer.data_source.data = self._sent[renderer.id] = data


def _columns(names: str, rows: Any) -> dict[str, Any]:
    return dict(zip(names.split(), np.asarray(rows, np.float32).T.copy(), strict=True))


def _image_columns(raster: Raster | None) -> dict[str, Any]:
    if raster is None or raster.points:
        return {name: [] for name in _IMAGE_COLUMNS}
    left, top, right, bottom = map(float, raster.box)
    row = raster.values, left, top, right - left, bottom - top
    return {name: [value] for name, value in zip(_IMAGE_COLUMNS, row, strict=True)}


def _renderer(figure: Any, name: str, mark: Mark) -> Any:
    if mark.kind == "segments":
        return figure.segment([], [], [], [], line_width=mark.size, name=name)
    if mark.kind == "crosses":
        return figure.scatter([], [], marker="x", size=mark.size, name=name)
    return figure.line([], [], line_width=mark.size, line_dash=mark.kind, name=name)
