"""Preprocessing: removing background and uneven brightness, so that only the beads are left."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.clumps import find_clumps, mark_clumps
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.focus import bead_width
from tfmseries.tracking.hot_pixels import HotPixels

_CEILING = 6.0  # in local standard deviations: keeps one bright bead from ruling its windows
_SHRINK = 4  # the local contrast is so smooth that it is found on an image this much smaller


@dataclass(frozen=True, eq=False)
class Flat:
    """A flattened image: beads of even contrast on a background of zero."""

    image: Floats  # NaN under clumps, and outside the field of view
    bead_width: float  # px; NaN if the image shows no beads

    @cached_property
    def skewness(self) -> float:
        """The skewness of the pixels: positive for bright beads, and near 0 where they overlap."""
        values = self.image[::2, ::2]
        values = values[np.isfinite(values)]
        squares = np.square(values)
        return (
            float(squares @ values * np.sqrt(values.size) / (squares.sum() ** 1.5 + 1e-30)) or 1e-30
        )


@dataclass(frozen=True, eq=False)
class Flattener:
    """Flattens images of beads of `bead_size`, and removes known hot pixels and static dirt."""

    bead_size: float
    hot: HotPixels | None = None
    static: Floats | None = None  # as it looks in a flattened image
    view: FieldOfView | None = None  # None if the field fills the image

    @property
    def smoothing(self) -> float:
        """Return the width in pixels of the Gaussian that suppresses pixel noise."""
        return smoothing_for(self.bead_size)

    @property
    def background(self) -> float:
        """Return the width in pixels of the Gaussian whose blur is taken as background.

        It is only just wider than a bead, so that rings of unfocused beads count as background.
        """
        return 3.0 * max(self.bead_size, 1.0)

    def repaired(self, image: Floats) -> Floats:
        """Return a single-precision copy, with hot pixels and those outside the field replaced."""
        values = as_float(image)
        if self.hot is not None:
            self.hot.repair(values)
        if self.view is not None:
            self.view.mirror(values)
        return values

    def flatten(self, image: Floats) -> Flat:
        """Remove background, pixel noise and the uneven brightness of vignetting or bleaching."""
        values, blurred, clumps = self.without_clumps(raw := self.repaired(image))
        values = values - blurred
        if clumps is not None:
            values[clumps] = 0
        width = bead_width(self.within_view(values, 0), self.bead_size, self.background)
        values = cv2.GaussianBlur(values, (0, 0), self.smoothing)
        values *= self._inverse_contrast(values)
        values = _CEILING * np.tanh(values, out=values)
        if self.static is not None:
            values -= self.static
        if clumps is not None:
            mark_clumps(values, raw - blurred, clumps, math.hypot(self.bead_size, self.smoothing))
        return Flat(self.within_view(values, np.nan), width)

    def within_view(self, image: Floats, outside: float) -> Floats:
        """Return an image with the value `outside` beyond the field of view."""
        return image if self.view is None else np.where(self.view.inside, image, outside)

    def without_clumps(self, values: Floats) -> tuple[Floats, Floats, Bools | None]:
        """Return the image with background in place of clumps, its blur, and their mask."""
        blurred = cv2.GaussianBlur(values, (0, 0), self.background)
        if (found := find_clumps(blurred, float(values.max()), self.background)) is None:
            return values, blurred, None
        clumps, background = found
        # The blur of the other pixels alone, or a clump's place would get a false rim.
        outside = (~clumps).astype(np.float32)
        share, total = (
            cv2.GaussianBlur(each, (0, 0), self.background) for each in (outside, values * outside)
        )
        blurred = (total + 0.01 * background) / (share + 0.01)
        return np.where(clumps, blurred, values), blurred, clumps

    def _inverse_contrast(self, detail: Floats) -> Floats:
        rows, columns = detail.shape
        shape = -(-columns // _SHRINK), -(-rows // _SHRINK)
        power = cv2.resize(np.square(detail), shape, interpolation=cv2.INTER_AREA)
        box = (2 * round(8 * self.background / _SHRINK) + 1,) * 2
        power = np.maximum(
            cv2.blur(cv2.blur(cv2.blur(power, box), box), box), 0
        )  # nearly a Gaussian
        # The floor keeps places without beads from being raised to the level of the rest.
        contrast = _CEILING * np.sqrt(power + 0.05 * np.median(power[::2, ::2]) + 1e-20)
        return cv2.resize(1 / contrast, (columns, rows))


def smoothing_for(bead_size: float) -> float:
    """Return the width in pixels of the Gaussian that suppresses pixel noise around such beads."""
    return max(0.6, 0.5 * bead_size)


def uncompressed(flat: Floats) -> Floats:
    """Undo the ceiling of a flattened image, so that bright beads have their shape again."""
    return _CEILING * np.arctanh(np.clip(flat / _CEILING, -0.99, 0.99))


def as_float(image: Floats) -> Floats:
    """Return a copy in single precision, with a mean near zero and without NaN."""
    values = image.astype(np.float32)
    if image.dtype.kind == "f":
        np.nan_to_num(values, posinf=0, neginf=0, copy=False)
    values -= values[::8, ::8].mean()
    return values
