"""A picture of the cells, placed in the field."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes, Floats


@dataclass(frozen=True, eq=False)
class Picture:
    """An image `[y, x]`, whose outer edges lie at `box`: left, top, right and bottom, in µm."""

    image: Floats
    box: tuple[float, float, float, float]

    @property
    def pixel(self) -> float:
        """The width of a pixel in µm."""
        return (self.box[2] - self.box[0]) / int(self.image.shape[1])

    def covers(self, places: Complexes) -> Bools:
        """Flag the places that lie within the picture."""
        left, top, right, bottom = self.box
        x, y = places.real, places.imag
        return (x > left) & (x < right) & (y > top) & (y < bottom)

    def sampled(self, places: Complexes, step: float) -> Floats:
        """Return the brightness at places that lie `step` apart, averaging any finer pixels."""
        left, top, right, bottom = self.box
        image = np.nan_to_num(np.asarray(self.image, np.float32), posinf=0, neginf=0)
        if step > self.pixel:
            size = [max(1, round(length / step)) for length in (right - left, bottom - top)]
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        row = (places.imag - top) / (bottom - top) * image.shape[0] - 0.5
        column = (places.real - left) / (right - left) * image.shape[1] - 0.5
        return np.asarray(ndimage.map_coordinates(image, [row, column], order=1, mode="nearest"))
