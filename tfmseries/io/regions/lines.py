"""Mask images in which the region is only outlined."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from tfmseries.arrays import Bools

FINE_PEN = 6.0  # pixels; drawing programs' usual pens are 1 to 5 wide
# How many of its own widths a line encloses at least. A ring round a nucleus encloses 1 to 3. The
# broader the pen, the more it takes to be sure.
_FINE_ACROSS = 4  # for a pen up to `FINE_PEN`
_BROAD_ACROSS = 8  # for a broader one
# Smoothing leaves a line of one pixel at least half as bright, and JPEG's ripples under a third.
_FAINT = 0.35
_HALO = 16  # pixels: JPEG's ripples stay within one of its blocks
_SPECK = 16  # pixels; a line of fewer encloses nothing of use


@dataclass(frozen=True, eq=False)
class Raster:
    """The pixels inside a mask image, and whether it was drawn as a line."""

    inside: Bools
    filled: bool = False  # some closed line was filled
    open_line: bool = False  # it is a line that encloses nothing


def filled_lines(image: Any, widest: float) -> Raster:
    """Flag the pixels that are non-zero, or within a closed line at most `widest` pixels wide."""
    image = np.nan_to_num(np.asarray(image))
    inside = image != 0
    if not widest or (ink := _ink(image, inside)) is None:
        return Raster(inside)
    parts, _ = ndimage.label(ink, np.ones((3, 3)))
    sizes, filled_in, open_line = np.bincount(parts[ink]), ink.copy(), False
    for number, box in enumerate(ndimage.find_objects(parts), start=1):
        if sizes[number] < _SPECK or (width := _width(line := parts[box] == number)) > widest:
            continue
        across = width * (_FINE_ACROSS if width <= FINE_PEN else _BROAD_ACROSS)
        if min(line.shape) < across:
            continue
        within = ndimage.binary_fill_holes(line) & ~line
        if 2 * ndimage.distance_transform_edt(within).max() < across:
            open_line |= 2 * sizes[number] > sizes.sum() and _curves_round(line, within)
        elif line.shape != image.shape:  # a band round the whole image is meant as it is
            filled_in[box] |= within
    if (filled_in != ink).any():
        return Raster(filled_in, filled=True)
    return Raster(inside, open_line=open_line)


def _ink(image: Any, inside: Bools) -> Bools | None:
    """What was drawn, without the halo that smoothing or compression left round it."""
    low, high = float(image.min()), float(image.max())
    if low < 0 or low == high:
        return None
    level = (image.astype(np.float32) - low) / (high - low)
    rim = np.concatenate([level[[0, -1]].ravel(), level[:, [0, -1]].ravel()])
    if rim.min() > 1 - _FAINT and np.mean(level > 1 - _FAINT) > 0.5:  # dark on white
        return np.asarray(level < 1 - _FAINT)
    strong = np.asarray(level > _FAINT)
    faint = inside & ~strong
    if faint.any() and (faint & ~ndimage.maximum_filter(strong, 2 * _HALO + 1)).any():
        return inside  # the faint parts are regions of their own, as in an image of labels
    return strong


def _width(shape: Bools) -> float:
    """Estimate a line's width as twice its area over its perimeter.

    Pixels' edges are 4/π as long as a curve, on average.
    """
    padded = np.pad(shape, 1)
    edges = sum(np.count_nonzero(np.diff(padded, axis=axis)) for axis in (0, 1))
    return float(2 * np.count_nonzero(shape) / max(edges * np.pi / 4, 1))


def _curves_round(line: Bools, within: Bools) -> bool:
    """Tell whether a line curves round an area, unlike a cell on a straight printed stripe."""
    hull = ConvexHull(np.argwhere(line).astype(float), qhull_options="QJ")
    return bool(hull.volume > _FINE_ACROSS * np.count_nonzero(line | within))
