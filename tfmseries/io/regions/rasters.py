"""Mask images, placed on a recording."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tfmseries import units
from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.inputs import open_line
from tfmseries.errors import InputError
from tfmseries.io.regions.coverage import Region, frames_drawn_on, image_extent
from tfmseries.io.regions.lines import FINE_PEN, filled_lines
from tfmseries.io.series import Series

Image = Callable[[int], Any]  # takes a drawing's number to its pixels
Axes = tuple[Floats, Floats]  # x and y of the pixels' centres, in µm and ascending

_EXAMINED = 5  # images of a stack, spread over it, from which the note is made
_COARSE = 2  # with fewer pixels from vector to vector, the image is of the grid, and no drawing
_NODE_LINE = 1.5  # the width of a line that is one pixel wide, with room for its corners


def from_images(
    image: Image,
    shape: tuple[int, ...],
    series: Series,
    name: str,
    scale: float | None,
    *,
    noise: bool,
    axes: Axes | None = None,
    drawn_on: Ints | None = None,
) -> Region:
    """Make a region of mask images. Without `axes`, they cover the vectors' grid or the image."""
    if drawn_on is None:
        drawn_on = frames_drawn_on(shape[0], series, name)
    bounded, axes = axes is not None, axes or _axes(shape[1:], series, name, scale)
    widest = _widest_line(axes, series, noise)
    region = Region(drawn_on, partial(_in_raster, image, axes, widest, bounded))
    examined = np.unique(np.linspace(0, shape[0] - 1, _EXAMINED).astype(int))
    rasters = [filled_lines(image(number), widest) for number in examined]
    if any(each.filled for each in rasters):
        region = region.with_remarks([f"{name} is a closed line, so the area within it is filled."])
    return region.with_remarks(
        checks=[open_line(name)] if any(r.open_line for r in rasters) else []
    )


def _widest_line(axes: Axes, series: Series, noise: bool) -> float:
    """Return the widest line to fill, in pixels. A band that holds vectors suits the noise."""
    pixels_apart = series.sites.spacing() / np.diff(axes[0]).mean() if axes[0].size > 1 else 1.0
    if pixels_apart < _COARSE:
        return 0.0 if noise else _NODE_LINE
    return max(FINE_PEN, float(pixels_apart)) if noise else np.inf


def _axes(shape: tuple[int, ...], series: Series, name: str, scale: float | None) -> Axes:
    rows, columns = shape
    sites = series.sites
    if sites.gridded and (rows, columns) == sites.shape and scale is None:
        return sites.x, sites.y
    pixel, scale = series.calibration.micrometres_per(units.PIXEL, name), scale or 1.0
    height, width = image_extent(series, pixel)
    excess = np.array([rows, columns]) * scale - (height, width)
    if excess.min() < -1 or ("image_shape" in series.attrs and excess.max() > 1):
        raise InputError(
            f"{name} is {columns} x {rows} pixels and does not fit the field of {width:.0f} x "
            f"{height:.0f}. Draw it on the full image, or give --mask-scale."
        )
    x, y = (((np.arange(size) + 0.5) * scale - 0.5) * pixel for size in (columns, rows))
    return x, y * series.pixel_aspect


def _in_raster(
    image: Image,
    axes: Axes,
    widest: float,
    bounded: bool,
    drawing: int,
    x: Floats,
    y: Floats,
) -> Bools:
    """Beyond the edge of a `bounded` image nothing is inside. Otherwise its edge continues."""
    pairs = list(zip(axes, (x, y), strict=True))
    column, row = (np.searchsorted((axis[1:] + axis[:-1]) / 2, at) for axis, at in pairs)
    inside: Bools = filled_lines(image(drawing), widest).inside[row, column]
    for axis, at in pairs if bounded else ():
        inside &= (at >= 1.5 * axis[0] - axis[1] / 2) & (at <= 1.5 * axis[-1] - axis[-2] / 2)
    return inside
