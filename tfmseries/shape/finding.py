"""Finding a cell's outline in a picture, guided by where the cell pulls."""

from enum import StrEnum

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Complexes
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape


class Doubt(StrEnum):
    """Why a cell has no outline."""

    ABSENT = "absent"
    FAINT = "faint"


def find_outline(picture: Picture, loads: Complexes, others: list[Complexes]) -> Shape | Doubt:
    """Outline the cell that pulls at `loads`, among `others` that pull elsewhere."""
    centre, step = loads.mean(), max(picture.pixel, 0.4)
    steps = np.arange(-(reach := np.abs(loads - centre).max() + 20), reach, step)
    places = centre + steps + 1j * steps[:, None]
    image = ndimage.gaussian_filter(picture.sampled(places, step), 1)
    low = np.median(image)
    high = np.median(image[np.abs(places - centre) < 5])
    labels, _ = ndimage.label(ndimage.binary_fill_holes(image > (low + high) / 2))
    own = labels[steps.size // 2, steps.size // 2]
    if not own or high - low < 10 * np.median(np.abs(image - low)):
        return Doubt.FAINT
    return Shape.of_pixels(labels == own, places[0, 0], step)
