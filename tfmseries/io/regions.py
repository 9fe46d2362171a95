"""Masks and noise regions, and which points they hold."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Sites


class Outline(Protocol):
    def contains(self, x: Floats, y: Floats) -> Bools:
        """Which of these points, in µm, are inside."""


@dataclass(frozen=True, eq=False)
class Field:
    """What a region is laid over."""

    sites: Sites
    pixel_size: float | None
    image_shape: tuple[int, int] | None

    def pixels(self, name: str) -> float:
        if self.pixel_size is None:
            raise InputError(f"{name} is in pixels, but their size is not known. Add --pixel-size.")
        return self.pixel_size


@dataclass(frozen=True)
class Box:
    x0: float
    y0: float
    x1: float
    y1: float

    def contains(self, x: Floats, y: Floats) -> Bools:
        slack = 1e-9 * max(abs(self.x1), abs(self.y1))
        across = (x >= self.x0 - slack) & (x <= self.x1 + slack)
        return across & (y >= self.y0 - slack) & (y <= self.y1 + slack)


@dataclass(frozen=True, eq=False)
class Raster:
    """An image of a region, with the positions of its columns and rows."""

    inside: Bools
    x: Floats
    y: Floats

    def contains(self, x: Floats, y: Floats) -> Bools:
        column, row = (
            np.searchsorted((a[1:] + a[:-1]) / 2, b) for a, b in ((self.x, x), (self.y, y))
        )
        inside: Bools = self.inside[row, column]
        return inside


def open_region(given: Any, field: Field, option: str) -> Outline:
    """The region that an option names: a box, an image file or an array."""
    if not isinstance(given, str):
        return _raster(np.asarray(given), field, option)
    if not Path(given).exists():
        return _box(given, field, option)
    import cv2

    with reading(given):
        image = cv2.imdecode(np.fromfile(given, np.uint8), cv2.IMREAD_ANYDEPTH)
    return _raster(np.asarray(image), field, given)


def _box(text: str, field: Field, option: str) -> Box:
    try:
        x0, y0, x1, y1 = (float(part) * (field.pixel_size or 1.0) for part in text.split(","))
    except ValueError:
        raise InputError(f"{option} {text} is neither a file nor a box x0,y0,x1,y1.") from None
    return Box(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))


def _raster(image: Any, field: Field, name: str) -> Raster:
    if image.ndim != 2 or image.dtype.kind not in "biuf":
        raise InputError(f"{name} is not an image. Give one that is non-zero inside the region.")
    inside, sites = np.nan_to_num(image) != 0, field.sites
    if sites.gridded and inside.shape == sites.shape:
        return Raster(inside, sites.x, sites.y)
    pixel, (rows, columns) = field.pixels(name), inside.shape
    short = sites.x.max() > (columns + 1) * pixel or sites.y.max() > (rows + 1) * pixel
    if short or field.image_shape not in (None, inside.shape):
        height, width = field.image_shape or (sites.y.max() / pixel, sites.x.max() / pixel)
        raise InputError(
            f"{name} is {columns} x {rows} pixels, but the field is {width:.0f} x {height:.0f}. "
            "Draw it on the full image."
        )
    return Raster(inside, pixel * np.arange(columns), pixel * np.arange(rows))
