"""All that a map shows in one frame, as plain data. The page and a saved figure draw the same."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import cv2
import numpy as np
from matplotlib import colormaps

from tfmseries.arrays import Floats
from tfmseries.errors import InputError
from tfmseries.geometry import Grid
from tfmseries.io.pictures import Box, Shown
from tfmseries.options.looking import Look
from tfmseries.views import shapes
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.style import BEAD_ARROWS
from tfmseries.wording import quantity

_LARGEST = 400  # values a side that are drawn
_OPAQUE = 0.35  # of the scale, from where on the colours hide most of the cell
CELL_WHITE = 330  # the grey level that would be white; the cell is dimmed, so that arrows show


@dataclass(frozen=True, eq=False)
class Colours:
    """`values` are an image that fills the `box`, or else belong to scattered `points`."""

    values: Floats
    box: Box
    points: tuple[Floats, Floats] | None
    palette: tuple[str, ...]
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class MapScene:
    title: str
    unit: str
    box: Box
    picture: Shown | None
    white: int  # the picture's grey level that is drawn as white
    colours: Colours | None
    strokes: Floats
    arrow_colour: str
    key: tuple[float, str] | None  # an arrow's length in µm, and what it stands for
    lost: Floats  # `[site, xy]`, of vectors that are missing
    outline: Floats
    noise_region: Floats
    labels: list[tuple[float, float, str]]
    remark: str


def shared_scale(look: Look, layer: str, recordings: Iterable[Recording]) -> Look:
    """With one colour range for all of them, unless one is given."""
    scales = [each.scale(layer) for each in recordings if layer in each.layers]
    return look if look.colour_range else replace(look, colour_range=(None, max(scales, default=1)))


def scene_of(recording: Recording, name: str, frame: int, look: Look) -> MapScene:
    layer, box = LAYERS[name], _shown_box(recording, look)
    low, high = look.colour_range or (None, recording.scale(name))
    limits = (-high if layer.signed else 0.0) if low is None else low, high
    with_cell = name == "cell" or (layer.over_cell and "cell" in look.overlays)
    picture = (
        recording.picture("cell" if with_cell else "bead", frame)
        if with_cell or name == "beads"
        else None
    )
    sites, field = recording.sites(name), recording.field(name, frame) if layer.arrows else None

    colours, key = None, None
    strokes: Floats = np.zeros((0, 4))
    lost: Floats = np.zeros((0, 2))
    if name not in ("beads", "cell"):
        values = recording.values(name, frame) if field is None else np.hypot(*field)
        palette = _palette(look.colours or layer.colours, picture is not None, limits[0] < 0)
        if (grid := sites.grid) is None:
            colours = Colours(values, box, sites.points(), palette, limits)
        else:
            image = _smoothed(values.reshape(grid.shape), look.smoothing)
            colours = Colours(image, _box_of(grid), None, palette, limits)
    if field is not None and look.arrows:
        strokes, length = shapes.arrows(sites, field, high, box, look.arrows)
        size = shapes.round_below(high)
        key = size * length, quantity(size, layer.unit)
    if field is not None and name == "beads":
        lost = np.column_stack(sites.points())[np.isnan(field[0])]

    cells, noise = (
        shapes.outlines(recording, region, frame) if overlay in look.overlays else {}
        for region, overlay in (("mask", "outline"), ("noise_region", "noise"))
    )
    return MapScene(
        recording.title(name),
        layer.unit,
        box,
        picture,
        255 if name == "cell" else CELL_WHITE,
        colours,
        strokes,
        BEAD_ARROWS if name == "beads" else "#ffffff",
        key,
        lost,
        shapes.joined(cells),
        shapes.joined(noise),
        _labels(cells, box),
        _remark(recording, picture, name, frame),
    )


def _shown_box(recording: Recording, look: Look) -> Box:
    bounds = np.array(recording.bounds)
    if look.crop is None:
        return recording.bounds
    box = np.clip(look.crop, np.tile(bounds[:2], 2), np.tile(bounds[2:], 2))
    if (box[2:] <= box[:2]).any():
        ends = ",".join(f"{end:.0f}" for end in bounds)
        raise InputError(f"--crop lies outside the field, which is {ends} in um.")
    return tuple(box)


def _box_of(grid: Grid) -> Box:
    x, y = grid.dx / 2, grid.dy / 2
    return grid.x0 - x, grid.y0 - y, grid.x[-1] + x, grid.y[-1] + y


def _smoothed(values: Floats, how: str) -> Floats:
    """Gaps stay gaps, and interpolating adds no value beyond those that are there."""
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
def _palette(name: str, see_through: bool, signed: bool) -> tuple[str, ...]:
    share = np.linspace(0, 1, 256)
    colours: Any = colormaps[name](share)
    if see_through:
        strength = np.abs(2 * share - 1) if signed else share
        colours[:, 3] = 0.92 * np.clip(strength / _OPAQUE, 0, 1)
    return tuple("#" + bytes(row).hex() for row in np.rint(255 * colours).astype(np.uint8))


def _labels(cells: dict[int, list[Floats]], box: Box) -> list[tuple[float, float, str]]:
    """Each of several cells gets its number."""
    centres = {number: np.vstack(pieces).mean(axis=0) for number, pieces in cells.items()}
    return [
        (x, y, str(number))
        for number, (x, y) in centres.items()
        if len(cells) > 1 and box[0] < x < box[2] and box[1] < y < box[3]
    ]


def _remark(recording: Recording, picture: Shown | None, layer: str, frame: int) -> str:
    if picture is None or picture.frame == frame:
        return ""
    if picture.frame is None:
        return "The picture is the reference image." if layer == "beads" else ""
    number = recording.frame_numbers[picture.frame]
    return f"The movie cannot be read, so the picture is that of frame {number}."
