"""Clumps of beads and specks of debris. They outshine the beads, and swell with the focus."""

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats

# Heights in a blurred image, over that of a bright peak. Chance groups of beads reach about 2.5.
_CLUMP_HEIGHT = 3.5
_RIM_HEIGHT = 1.2  # down to which a clump extends
_BRIGHTER_SHARE = 0.1  # of all peaks, that are higher than a bright one
_MIN_BRIGHTER = 12  # peaks that are higher than a bright one; clumps are fewer
_SATURATED = 0.8  # of the way up to the image's maximum, which only a plateau keeps when blurred
_CORE = 0.2  # of a clump's height; the beads around it stay below that, and out of its centroid
_MARK_HEIGHT = 4.0  # of the bead drawn in a clump's place; as bright as a usual one
_MARK_RADIUS = 4.0  # bead sizes
_BACKGROUND_STEP = 3  # samples to a step of the grid whose running median is the background


def find_clumps(blurred: Floats, maximum: float, blur: float) -> tuple[Bools, Floats] | None:
    """Return a mask of the clumps and the image's background, or None if there are no clumps.

    `blurred` is the image through a Gaussian of `blur` pixels, and `maximum` its brightest pixel.
    """
    stride = max(1, round(blur))
    small = np.ascontiguousarray(blurred[stride // 2 :: stride, stride // 2 :: stride])
    scale = 1 / _BACKGROUND_STEP
    coarse = cv2.resize(small, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    coarse = cv2.medianBlur(coarse, 5)
    background = cv2.resize(coarse, small.shape[::-1])
    height = np.abs(small - background)
    peaks = np.sort(height[height == cv2.dilate(height, None)])[::-1]
    usual = peaks[min(max(_MIN_BRIGHTER, int(_BRIGHTER_SHARE * peaks.size)), peaks.size - 1)]
    raised = height > _RIM_HEIGHT * usual
    plateau = (small - background > _SATURATED * (maximum - background)) & raised
    if not (cores := (height > _CLUMP_HEIGHT * usual) | plateau).any():
        return None
    skirts = ndimage.binary_propagation(cores, mask=raised)
    shape = blurred.shape[::-1]
    return cv2.resize(skirts.astype(np.float32), shape) > 0.5, cv2.resize(background, shape)


def mark_clumps(flat: Floats, heights: Floats, clumps: Bools, bead_size: float) -> None:
    """Replace each clump of a flattened image by one bead at its centroid, and NaN around it.

    A clump moves with the gel, and its centroid stays in place when it swells or saturates.
    `heights` is the image less its background.
    """
    flat[clumps] = np.nan
    labels = ndimage.label(clumps)[0]
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        if any(
            side.start == 0 or side.stop == size for side, size in zip(box, flat.shape, strict=True)
        ):
            # The image's edge cuts it. With no mark to outweigh it, its faint rim must go too.
            flat[ndimage.binary_dilation(labels == number, iterations=round(2 * bead_size))] = (
                np.nan
            )
            continue
        own = labels[box] == number
        height = heights[box] * np.sign(heights[box][own].sum())
        weights = np.maximum(height - _CORE * height[own].max(), 0) * own
        row, column = ndimage.center_of_mass(weights)
        y, x = np.indices(own.shape)
        squared = ((x - column) ** 2 + (y - row) ** 2) / (2 * bead_size**2)
        near = own & (squared < _MARK_RADIUS**2 / 2)
        flat[box][near] = _MARK_HEIGHT * ((1 - squared / 3) * np.exp(-squared))[near]
