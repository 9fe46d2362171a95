"""The one description of a map: images, marks and labels in µm, with their colours and sizes.

What a map shows is decided here. `map_canvas` (Bokeh), `maps` (HoloViews) and `figures.map_axes`
(Matplotlib) only put a `MapScene` into their library's terms.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import cv2
import numpy as np
from matplotlib import colormaps

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.io.pictures import Box, PlacedPicture
from tfmseries.options.plotting import MapOptions
from tfmseries.views import shapes
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.style import BEAD_ARROWS, LOST, MASK, NOISE_REGION, OWN_OUTLINE
from tfmseries.wording import quantity

_LARGEST = 400  # values a side that are drawn
_OPAQUE = 0.35  # of the scale, from where on the colours hide most of the cell
_DIMMED_WHITE = 330  # the grey level that would be white; a picture is dimmed, so that arrows show


@dataclass(frozen=True, eq=False)
class Raster:
    """Values shown as colours: an image that fills the `box`, or else scattered `points`."""

    values: Floats
    box: Box
    palette: tuple[str, ...]
    limits: tuple[float, float]
    points: tuple[Floats, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Mark:
    """Lines or crosses of one colour, whose width or `size` is in px.

    The `rows` of segments are x0, y0, x1, y1. All others are x, y, and NaN breaks a line.
    """

    kind: Literal["segments", "solid", "dotted", "crosses"]
    rows: Floats
    colour: str
    size: float


@dataclass(frozen=True)
class Label:
    """White text on a dark ground, centred on its place or standing above it."""

    x: float
    y: float
    text: str
    above: bool = False


@dataclass(frozen=True, eq=False)
class MapScene:
    """All that a map shows in one frame, from the bottom up. Every scene has the same `marks`."""

    title: str
    unit: str
    box: Box
    picture: Raster | None
    colours: Raster | None
    marks: dict[str, Mark]
    labels: list[Label]
    key: tuple[float, str] | None  # an arrow's length in µm, and what it stands for
    scale_bar: bool
    remark: str

    @property
    def colour_label(self) -> str:
        """The words beside the colour bar."""
        return f"{self.title} ({self.unit})"

    def with_keys(self) -> "MapScene":
        """Add the scale bar and the arrows' key as marks and labels, for a view that is fixed."""
        left, top, right, bottom = self.box
        margin, level = 0.04 * (right - left), bottom - 0.05 * (bottom - top)
        marks, labels = dict(self.marks), list(self.labels)
        if self.scale_bar:
            length, end = shapes.round_below((right - left) / 4), right - margin
            marks["scale"] = Mark(
                "solid", np.array([[end - length, level], [end, level]]), "white", 4
            )
            labels.append(Label(end - length / 2, level, f"{length:g} µm", above=True))
        if self.key:
            (length, words), tail = self.key, left + 1.5 * margin
            arrow = shapes.strokes(np.array([tail + 1j * level]), np.array([length + 0j]))
            marks["key"] = replace(marks["arrows"], rows=arrow, size=2)
            labels.append(Label(tail + length / 2, level, words, above=True))
        return replace(self, marks=marks, labels=labels)


def shared_scale(look: MapOptions, layer: str, recordings: Iterable[Recording]) -> MapOptions:
    """Give the look one colour range that fits all recordings, unless it has a range."""
    scales = [each.scale(layer) for each in recordings if layer in each.layers]
    return look if look.colour_range else replace(look, colour_range=(None, max(scales, default=1)))


def scene_of(
    recording: Recording, name: str, frame: int, look: MapOptions, cell: int | None = None
) -> MapScene:
    """Describe the map of one layer in one frame. If a `cell` is given, only it is outlined."""
    layer, box, sites = LAYERS[name], _shown_box(recording, look), recording.sites(name)
    low, high = look.colour_range or (None, recording.scale(name))
    limits = (-high if layer.signed else 0.0) if low is None else low, high
    field = recording.field(name, frame) if layer.arrows else None

    shown, picture, colours = None, None, None
    if name in ("beads", "cell") or (layer.over_cell and "cell" in look.overlays):
        shown = recording.picture("bead" if name == "beads" else "cell", frame)
    if shown is not None:
        white = 255 if name == "cell" else _DIMMED_WHITE
        picture = Raster(shown.image, shown.box, _palette("gray"), (0, white))
    if name not in ("beads", "cell"):
        values = recording.values(name, frame) if field is None else np.hypot(*field)
        palette = _palette(look.colours or layer.colours, picture is not None, limits[0] < 0)
        if (grid := sites.grid) is None:
            colours = Raster(values, box, palette, limits, sites.points())
        else:
            image = _smoothed(values.reshape(grid.shape), look.smoothing)
            colours = Raster(image, shapes.box_of(grid), palette, limits)

    key = None
    arrows: Floats = np.zeros((0, 4))
    lost: Floats = np.zeros((0, 2))
    if field is not None and look.arrows:
        arrows, length = shapes.arrows(sites, field, high, box, look.arrows)
        size = shapes.round_below(high)
        key = size * length, quantity(size, layer.unit)
    if field is not None and name == "beads":
        lost = np.column_stack(sites.points())[np.isnan(field[0])]
    cells = shapes.cell_outlines(recording, frame) if "outline" in look.overlays else {}
    cells = {number: pieces for number, pieces in cells.items() if cell in (None, number)}
    own = shapes.own_outlines(recording, frame, cell) if cells else np.zeros((0, 2))
    noise = shapes.noise_outlines(recording, frame) if "noise" in look.overlays else {}
    return MapScene(
        title=recording.title(name),
        unit=layer.unit,
        box=box,
        picture=picture,
        colours=colours,
        marks={
            "arrows": Mark("segments", arrows, BEAD_ARROWS if name == "beads" else "white", 1.2),
            "lost": Mark("crosses", lost, LOST, 6),
            "noise": Mark("dotted", shapes.smooth_outline(noise), NOISE_REGION, 1.5),
            "outline": Mark("solid", shapes.smooth_outline(cells), MASK, 1.5),
            "own_outline": Mark("solid", own, OWN_OUTLINE, 1.2),
        },
        labels=_labels(cells, box),
        key=key,
        scale_bar="scale-bar" in look.overlays,
        remark=_remark(recording, shown, name, frame),
    )


def _shown_box(recording: Recording, look: MapOptions) -> Box:
    bounds = np.array(recording.bounds)
    if look.crop is None:
        return recording.bounds
    box = np.clip(look.crop, np.tile(bounds[:2], 2), np.tile(bounds[2:], 2))
    if (box[2:] <= box[:2]).any():
        ends = ",".join(f"{end:.0f}" for end in bounds)
        raise InputError(f"--crop lies outside the field, which is {ends} in um.")
    return tuple(box)


def _smoothed(values: Floats, how: str) -> Floats:
    """Resample an image for display, keeping its gaps and adding no value beyond its range."""
    image, known = np.nan_to_num(values).astype(np.float32), np.isfinite(values).astype(np.float32)
    factor = min(_LARGEST / max(image.shape), 1 if how == "none" else 8)
    size = [max(1, round(length * factor)) for length in image.shape[::-1]]
    parts = [image, known]
    if how == "strong":
        parts = [cv2.GaussianBlur(part, (0, 0), 1) for part in parts]
    kind = cv2.INTER_CUBIC if factor > 1 else cv2.INTER_AREA
    total, weight = (cv2.resize(part, size, interpolation=kind) for part in parts)
    there = cv2.resize(known, size, interpolation=cv2.INTER_NEAREST_EXACT) > 0
    mean = np.clip(total / np.maximum(weight, 1e-3), image.min(), image.max())
    return np.where(there, mean, np.float32(np.nan))


@cache
def _palette(name: str, see_through: bool = False, signed: bool = False) -> tuple[str, ...]:
    share = np.linspace(0, 1, 256)
    colours: Any = colormaps[name](share)
    if see_through:
        strength = np.abs(2 * share - 1) if signed else share
        colours[:, 3] = 0.92 * np.clip(strength / _OPAQUE, 0, 1)
    return tuple("#" + bytes(row).hex() for row in np.rint(255 * colours).astype(np.uint8))


def _labels(cells: dict[int, list[Floats]], box: Box) -> list[Label]:
    """Label each cell with its number, if there are several."""
    centres = {number: np.vstack(pieces).mean(axis=0) for number, pieces in cells.items()}
    return [
        Label(x, y, str(number))
        for number, (x, y) in centres.items()
        if len(cells) > 1 and box[0] < x < box[2] and box[1] < y < box[3]
    ]


def _remark(recording: Recording, picture: PlacedPicture | None, layer: str, frame: int) -> str:
    if picture is None or picture.frame == frame:
        return ""
    if picture.frame is None:
        return "The picture is the reference image." if layer == "beads" else ""
    number = recording.frame_numbers[picture.frame]
    return f"The movie cannot be read, so the picture is that of frame {number}."
