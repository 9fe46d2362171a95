"""Image deformation: sampling between pixels without peak locking."""

from collections.abc import Iterable

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.tracking.lattice import Interpolator, Lattice

_TAPS = np.arange(-3.5, 4)
_HALF_WAY = np.sinc(_TAPS) * np.kaiser(10, 5)[1:-1]
_HALF_WAY = (_HALF_WAY / _HALF_WAY.sum()).astype(np.float32)
_INVERSIONS = 3  # each shrinks the error of a place by the strain, which is rarely over 0.2
_LEAST_WEIGHT = 1e-3  # so that any frame fills in where the chosen ones have left the view

Pixels = tuple[slice, slice]  # rows and columns
EVERY_PIXEL = slice(None), slice(None)


class Sampler:
    """Samples an image between pixels, linearly after upsampling it twofold by a windowed sinc."""

    def __init__(self, image: Floats) -> None:
        (rows, columns), absent = image.shape, np.isnan(image)
        self.has_gaps = bool(absent.any())
        if self.has_gaps:  # the filter would spread them
            image = np.where(absent, 0, image)
        image = image.astype(np.float32, copy=False)
        wide = cv2.merge([image, cv2.filter2D(image, -1, _HALF_WAY[None, :], anchor=(3, 0))])
        wide = wide.reshape(rows, 2 * columns)
        fine = np.empty((2 * rows, 2 * columns), np.float32)
        fine[::2] = wide
        cv2.filter2D(wide, -1, _HALF_WAY[:, None], fine[1::2], anchor=(0, 3))
        if self.has_gaps:
            fine[absent.repeat(2, axis=0).repeat(2, axis=1)] = np.nan
        fine[-1] = fine[:, -1] = np.nan  # these lie beyond the last pixel
        self._fine = fine
        self._x = np.arange(0, 2 * columns, 2, dtype=np.float32)
        self._y = np.arange(0, 2 * rows, 2, dtype=np.float32)[:, None]

    def displaced(
        self, ux: Floats | float, uy: Floats | float, *, pixels: Pixels = EVERY_PIXEL
    ) -> Floats:
        """Sample the image at each of the `pixels` plus its displacement; NaN outside it."""
        rows, columns = self._y[pixels[0]], self._x[pixels[1]]
        x, y = np.empty((2, rows.size, columns.size), np.float32)
        for place, moved, origin in ((x, ux, columns), (y, uy, rows)):
            np.multiply(moved, 2, out=place, casting="same_kind")
            place += origin
        return cv2.remap(self._fine, x, y, cv2.INTER_LINEAR, borderValue=np.nan)

    def at(self, x: Floats, y: Floats) -> Floats:
        """Sample the image at places that are given as two tables; NaN outside it."""
        # OpenCV is several times as fast on a few long rows as on many short ones.
        wide = [np.multiply(axis, 2, dtype=np.float32).reshape(min(x.shape), -1) for axis in (x, y)]
        values = cv2.remap(self._fine, wide[0], wide[1], cv2.INTER_LINEAR, borderValue=np.nan)
        return values.reshape(x.shape)


def aligned_mean(images: Iterable[Floats], drifts: Iterable[Floats]) -> Floats:
    """Average flattened images, each moved back by its drift; NaN where none has a pixel."""
    total = count = np.zeros(1, np.float32)
    for image, (dx, dy) in zip(images, drifts, strict=True):
        moved = Sampler(image).displaced(dx, dy)
        total, count = total + np.nan_to_num(moved), count + np.isfinite(moved)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan).astype(np.float32)


def relaxed_mean(
    images: Iterable[Floats], lattice: Lattice, rest: Floats, moved: Floats, chosen: Floats
) -> Floats:
    """Average flattened images, each deformed back to the relaxed gel; NaN where none has a pixel.

    The gel at the lattice's nodes relaxes by `rest` `[component, y, x]`, and from there each image
    has `moved`. Tracking misses the finest detail, which therefore stays deformed. So each place
    is taken from the images that are `chosen` `[image, y, x]` there.
    """
    nodes = _origins(lattice, rest)
    total: Floats = np.zeros(1, np.float32)
    count: Floats = np.zeros(1, np.float32)
    spread = None
    for image, field, share in zip(images, moved, chosen, strict=True):
        rows, columns = image.shape
        spread = spread or Interpolator(lattice, np.arange(columns * 1.0), np.arange(rows * 1.0))
        back = Sampler(image).displaced(*map(spread, _at(field, nodes)))
        absent = np.isnan(back)
        weight = np.maximum(spread(ndimage.gaussian_filter(share, 1)), _LEAST_WEIGHT)
        weight[absent] = back[absent] = 0
        total, count = total + weight * back, count + weight
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def _origins(lattice: Lattice, shift: Floats) -> Floats:
    """Return the fractional row and column from which `shift` carries the gel to each node."""
    steps = np.array([lattice.y[1] - lattice.y[0], lattice.x[1] - lattice.x[0]])[:, None, None]
    origins = nodes = np.indices(lattice.shape, float)
    for _ in range(_INVERSIONS):
        origins = nodes - _at(shift, origins)[::-1] / steps
    return origins


def _at(field: Floats, nodes: Floats) -> Floats:
    return np.array([ndimage.map_coordinates(part, nodes, mode="nearest") for part in field])
