"""Hot and dead pixels. They stay in place while beads move, so they pull vectors to zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.tracking.field_of_view import FieldOfView

# Predicts a pixel from its eight neighbours, exactly for any surface that is quadratic in x and y.
_PREDICTION = np.array([[-1, 2, -1], [2, 0, 2], [-1, 2, -1]], np.float32) / 4
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
_SIGNIFICANT = 5.0  # standard deviations, which noise passes in one pixel of two million
_MARGIN = 2.5  # over the sharpest that a bead of the usual size can be
_OVER_TIPS = 5.0  # and over the median bead's tip, for real beads are not Gaussian


@dataclass(frozen=True, eq=False)
class HotPixels:
    """The positions of a camera's hot and dead pixels."""

    rows: Ints
    columns: Ints

    @classmethod
    def of(
        cls, images: Iterable[Floats], bead_size: float, view: FieldOfView | None
    ) -> "HotPixels":
        """Find the pixels in `view` that stand out in all `images`, which may be means of frames."""
        found = np.logical_and.reduce([_spikes(each, bead_size, view) for each in images])
        return cls(*np.nonzero(found))

    def __len__(self) -> int:
        return self.rows.size

    def repair(self, image: Floats) -> None:
        """Replace the hot pixels of an image, in place, by what their neighbours predict."""
        if not len(self):
            return
        rows, columns = (
            _mirrored(at[:, None] + offsets.ravel(), size)
            for at, offsets, size in zip(
                (self.rows, self.columns), np.mgrid[-1:2, -1:2], image.shape, strict=True
            )
        )
        # The median first, since a neighbour may be hot too.
        image[self.rows, self.columns] = np.median(image[rows, columns], axis=1)
        image[self.rows, self.columns] = image[rows, columns] @ _PREDICTION.ravel()


def _mirrored(index: Ints, size: int) -> Ints:
    return size - 1 - np.abs(size - 1 - np.abs(index))


def _spikes(image: Floats, bead_size: float, view: FieldOfView | None) -> Bools:
    """Flag the pixels that stand out from their neighbours by more than a bead's tip can."""
    image, found = image.astype(np.float32), np.zeros(image.shape, bool)
    inside = ~found if view is None else view.inside
    side = np.exp(-1 / (2 * bead_size**2))  # a bead's next pixel, over its peak
    sharpest = _MARGIN * (1 - side) ** 2 / side
    for _ in range(2):  # one hot pixel can hide the next
        misfit = np.abs(image - cv2.filter2D(image, -1, _PREDICTION))
        noise = 1.4826 * np.median(misfit[::3, ::3][inside[::3, ::3]])
        background = cv2.medianBlur(image[::3, ::3].copy(), 5)
        height = np.abs(image - cv2.resize(background, image.shape[::-1]))
        around = cv2.dilate(height, _AROUND)
        tips = inside & (height > around) & (around > _SIGNIFICANT * noise)
        measured = _OVER_TIPS * np.median(misfit[tips] / around[tips]) if tips.any() else 0
        spikes = misfit > _SIGNIFICANT * noise + max(sharpest, measured) * around
        spikes &= inside & (misfit >= cv2.dilate(misfit, _AROUND))
        HotPixels(*np.nonzero(spikes)).repair(image)
        found |= spikes
    return found
