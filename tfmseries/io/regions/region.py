"""Masks and noise regions, and which points they hold in which frame."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries import units
from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import outline_rescaled
from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.movies.movie import Choice, Movie, is_image
from tfmseries.io.regions.outlines import Shape, read_polygons, read_rois
from tfmseries.io.series import Series

# Takes a drawing's number and x, y in µm to whether those points are inside.
Contains = Callable[[int, Floats, Floats], Bools]


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which points a region holds: a row of bits for each drawing, and each frame's drawing."""

    bits: Any
    drawing: Ints
    points: int

    def at(self, frames: range | Ints) -> Bools:
        return self._unpacked(self.bits[self.drawing[frames]])

    def ever(self) -> Bools:
        return self._unpacked(np.bitwise_or.reduce(self.bits))

    def _unpacked(self, bits: Any) -> Bools:
        return np.unpackbits(bits, axis=-1, count=self.points).astype(bool)


@dataclass(frozen=True, eq=False)
class Region:
    """Drawings on some of a recording's frames. Each frame takes the nearest."""

    drawn_on: Ints
    contains: Contains
    checks: tuple[Check, ...] = ()

    def cover(self, x: Floats, y: Floats, frames: Ints, drift: Floats | None = None) -> Coverage:
        """For points in the first frame's coordinates, given the `drift` `[frame, xy]` since."""
        nearest = np.searchsorted((self.drawn_on[1:] + self.drawn_on[:-1]) / 2, frames)
        used, drawing = np.unique(nearest, return_inverse=True)
        shifts = np.zeros((used.size, 2))
        if drift is not None and (known := np.isfinite(drift[:, 0]) & (frames > 0)).any():
            for axis in (0, 1):
                history = [0, *frames[known]], [0, *drift[known, axis]]
                shifts[:, axis] = np.interp(self.drawn_on[used], *history)
        rows = (self.contains(n, x + dx, y + dy) for n, (dx, dy) in zip(used, shifts, strict=True))
        return Coverage(np.array([np.packbits(row) for row in rows]), drawing, x.size)


def open_region(given: Any, series: Series, option: str, scale: float | None = None) -> Region:
    """The region that an option names. `scale` is the image's pixels per pixel of the drawing."""
    if not isinstance(given, str):
        images = np.asarray(given)
        if images.ndim not in (2, 3) or images.dtype.kind not in "biuf":
            raise InputError(f"{option} must be a file, or an array that is non-zero inside.")
        images = images.reshape(-1, *images.shape[-2:])
        return _rasters(images.__getitem__, images.shape, series, option, scale)
    if given.count(",") == 3 and not Path(given).exists():
        return _box(given, series, option)
    files = paths.expand([given])
    if images_only := [file for file in files if is_image(file)]:
        movie = Movie(images_only, Choice())
        return _rasters(movie.frame, (len(movie), *movie.shape), series, given, scale)
    read = read_rois if files[0].suffix.lower() in (".roi", ".zip") else read_polygons
    return _polygons([shape for file in files for shape in read(file)], series, given, scale)


def _box(text: str, series: Series, option: str) -> Region:
    try:
        corners = np.array(text.split(","), float).reshape(2, 2)
    except ValueError:
        raise InputError(f"{option} {text} is neither a file nor a box x0,y0,x1,y1.") from None
    low, high = np.sort(corners, axis=0) * (series.calibration.pixel_size or 1.0)
    return Region(np.zeros(1, int), partial(_in_box, low - 1e-9, high + 1e-9))


def _in_box(low: Floats, high: Floats, drawing: int, x: Floats, y: Floats) -> Bools:
    return (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])


def _rasters(
    image: Callable[[int], Any],
    shape: tuple[int, ...],
    series: Series,
    name: str,
    scale: float | None,
) -> Region:
    count, rows, columns = shape
    drawn_on: Ints = np.arange(count)
    if count == series.frames > 1:
        drawn_on = series.source_frames
    elif count not in (1, series.attrs["recorded_frames"]):
        raise InputError(
            f"{name} has {count} images, and the recording {series.attrs['recorded_frames']} "
            "frames. Give one image, or one for each frame."
        )
    sites = series.sites
    if sites.gridded and (rows, columns) == sites.shape and scale is None:
        return Region(drawn_on, partial(_in_raster, image, sites.x, sites.y))
    pixel, scale = series.calibration.micrometres_per(units.PIXEL, name), scale or 1.0
    height, width = _extent(series, pixel)
    excess = np.array([rows, columns]) * scale - (height, width)
    if excess.min() < -1 or ("image_shape" in series.attrs and excess.max() > 1):
        raise InputError(
            f"{name} is {columns} x {rows} pixels and does not fit the field of {width:.0f} x "
            f"{height:.0f}. Draw it on the full image, or give --mask-scale."
        )
    x, y = (((np.arange(size) + 0.5) * scale - 0.5) * pixel for size in (columns, rows))
    return Region(drawn_on, partial(_in_raster, image, x, y))


def _in_raster(
    image: Callable[[int], Any], columns: Floats, rows: Floats, drawing: int, x: Floats, y: Floats
) -> Bools:
    column = np.searchsorted((columns[1:] + columns[:-1]) / 2, x)
    row = np.searchsorted((rows[1:] + rows[:-1]) / 2, y)
    return np.nan_to_num(image(drawing)[row, column]) != 0


def _extent(series: Series, pixel: float) -> tuple[float, float]:
    """The image's height and width in pixels; for vectors, the least that they can be."""
    sites = series.sites
    height, width = series.attrs.get("image_shape", (sites.y.max() / pixel, sites.x.max() / pixel))
    return height, width


def _polygons(shapes: list[Shape], series: Series, name: str, scale: float | None) -> Region:
    unit = shapes[0].unit or (units.PIXEL if series.calibration.pixel_size else "um")
    factor = series.calibration.micrometres_per(unit, name)
    checks: tuple[Check, ...] = ()
    if unit == units.PIXEL and scale is None:
        scale, checks = _fitting_scale(shapes, series, name, factor)
    if unit != units.PIXEL or scale is None:
        scale = 1.0
    drawn_on = sorted({shape.frame for shape in shapes if shape.frame is not None}) or [0]
    if len(drawn_on) > 1 and drawn_on[-1] >= series.attrs["recorded_frames"]:
        raise InputError(
            f"{name} has an outline on frame {drawn_on[-1]}, counted from 0, which the recording "
            "does not have. Check that they belong together."
        )
    drawings: list[list[list[Floats]]] = [
        [
            [((ring + 0.5) * scale - 0.5) * factor for ring in shape.rings]
            for shape in shapes
            if shape.frame in (None, frame)
        ]
        for frame in drawn_on
    ]
    return Region(np.array(drawn_on), partial(_in_polygons, drawings), checks)


def _fitting_scale(
    shapes: list[Shape], series: Series, name: str, pixel: float
) -> tuple[float, tuple[Check, ...]]:
    """1 for outlines that fit the image, or the factor by which the file says it was shrunk."""
    vertices = np.vstack([ring for shape in shapes for ring in shape.rings])
    size = np.array(_extent(series, pixel)[::-1])
    # An outline may stray over the edge. Of vectors, the edge is not known well.
    if (vertices.max(axis=0) <= size * (1.1 if "image_shape" in series.attrs else 2)).all():
        return 1.0, ()
    acquired = np.array(series.attrs.get("acquired_shape", size[::-1])[::-1])
    shrunk = acquired / size
    if shrunk[0] == shrunk[1] > 1 and (vertices.max(axis=0) <= acquired).all():
        return 1 / shrunk[0], (outline_rescaled(name, size.tolist(), acquired.tolist()),)
    x, y = vertices.max(axis=0)
    raise InputError(
        f"{name} reaches to x = {x:.0f}, y = {y:.0f} pixels and does not fit the field of "
        f"{size[0]:.0f} x {size[1]:.0f}. Draw it on this recording, or give --mask-scale."
    )


def _in_polygons(drawings: list[list[list[Floats]]], drawing: int, x: Floats, y: Floats) -> Bools:
    from matplotlib.path import Path as Polygon  # only now, because it is slow to import

    # Nudged, so that a point on a left or top edge is inside, and one on a right or bottom edge not.
    points = np.nextafter(np.column_stack([x.ravel(), y.ravel()]), np.inf)
    inside = np.zeros(x.size, bool)
    for rings in drawings[drawing]:
        inside |= np.logical_xor.reduce([Polygon(ring).contains_points(points) for ring in rings])
    return inside.reshape(x.shape)
