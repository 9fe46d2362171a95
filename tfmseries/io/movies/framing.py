"""The part of each image that is used, with its pixels made square."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tfmseries.errors import InputError

Crop = tuple[int, int, int, int]  # px: left and top, and the first column and row beyond

_LOBES = 3  # of the Lanczos kernel


@dataclass(frozen=True, eq=False)
class Framing:
    """A crop of images of the `whole` shape, whose pixels are `aspect` times as high as wide.

    The rows are resampled to lie one pixel's width apart. The crop's first pixel stays in its place.
    """

    whole: tuple[int, int]
    crop: Crop
    aspect: float = 1.0

    @classmethod
    def of(cls, whole: tuple[int, int], crop: Crop | None, aspect: float = 1.0) -> "Framing":
        """Frame a crop or the whole image, and refuse a crop that reaches beyond it."""
        rows, columns = whole
        left, top, right, bottom = crop or (0, 0, columns, rows)
        if right > columns or bottom > rows:
            raise InputError(
                f"--image-crop {left},{top},{right},{bottom} reaches beyond the image of {columns} "
                f"x {rows} pixels. Give its left, top, right and bottom, within 0,0,{columns},{rows}."
            )
        return cls(whole, (left, top, right, bottom), aspect)

    @property
    def shape(self) -> tuple[int, int]:
        """Return the rows and columns of a framed image."""
        left, top, right, bottom = self.crop
        return int((bottom - top - 1) * self.aspect + 1e-6) + 1, right - left

    @property
    def origin(self) -> tuple[float, float]:
        """Return x and y of a framed image's first pixel in the whole image, in pixel widths."""
        return self.crop[0], self.crop[1] * self.aspect

    @property
    def is_whole(self) -> bool:
        """Tell whether a framed image is the image as it was recorded."""
        return self.aspect == 1 and self.shape == self.whole

    def apply(self, image: Any) -> Any:
        """Crop a whole image, and make its pixels square."""
        left, top, right, bottom = self.crop
        part = np.ascontiguousarray(image[top:bottom, left:right])
        if self.aspect == 1:
            return part
        # The kernel overshoots, which would hide that a part of the image is saturated.
        return np.minimum(self._rows @ part.astype(np.float32), np.fmax.reduce(part, axis=None))

    @cached_property
    def _rows(self) -> sparse.csr_array:
        """Build the Lanczos interpolation of the rows. It widens where rows are merged."""
        recorded, width = self.crop[3] - self.crop[1], max(1.0, 1 / self.aspect)
        places, reach = np.arange(self.shape[0])[:, None] / self.aspect, round(_LOBES * width)
        taps = np.floor(places).astype(int) + np.arange(1 - reach, reach + 1)
        distance = (taps - places) / width
        weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
        weights /= weights.sum(axis=1, keepdims=True)
        entries = np.indices(taps.shape)[0].ravel(), np.clip(taps, 0, recorded - 1).ravel()
        return sparse.csr_array((weights.ravel().astype("f4"), entries), (len(taps), recorded))
