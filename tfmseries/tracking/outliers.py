"""The normalised median test (Westerweel and Scarano 2005), and filling what it rejects."""

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats

_USUAL_SCATTER = 0.1  # px, which keeps the test from rejecting the noise of a uniform field
_MIN_PATCH_WINDOWS = 3
# Of a patch's height. Simulated and real adhesions move the gel beside them by 0.25 or more.
_DRAGGED = 0.15


def fast_median(values: Floats) -> float:
    """Return the median, or the upper of the middle two, much faster than `np.median`."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def normalised_median_residual(field: Floats) -> Floats:
    """Return each vector's distance from its neighbours' median, in units of their spread.

    `field` is `[component, y, x]`.
    """
    rows, columns = field.shape[1:]
    padded = np.array(
        [cv2.copyMakeBorder(part, 1, 1, 1, 1, cv2.BORDER_REFLECT_101) for part in field]
    )
    offsets = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    around = np.stack([padded[:, i : i + rows, j : j + columns] for i, j in offsets])
    median = _median_of_eight(around)
    spread = _median_of_eight(np.abs(around - median))
    return np.hypot(*((field - median) / (spread + _USUAL_SCATTER)))


def _median_of_eight(values: Floats) -> Floats:
    """Take the median along the first axis by a sorting network, which beats `np.sort`."""
    a, b = np.minimum(values[:2], values[2:4]), np.maximum(values[:2], values[2:4])
    c, d = np.minimum(values[4:6], values[6:]), np.maximum(values[4:6], values[6:])
    inner = np.maximum(a, c), np.minimum(b, d)
    one, other = np.stack(
        [np.minimum(a, c), np.minimum(*inner), np.maximum(*inner), np.maximum(b, d)], axis=1
    )
    # Of two sorted halves, each pair of opposites gives one value to the lower four.
    return (np.minimum(one, other[::-1]).max(axis=0) + np.maximum(one, other[::-1]).min(axis=0)) / 2


def filled(field: Floats, good: Bools) -> Floats:
    """Replace every vector that is not `good` from the good ones around it."""
    if good.all():
        return field
    if not good.any():
        return np.broadcast_to(np.median(field, axis=(1, 2), keepdims=True), field.shape).copy()
    rows, columns = ndimage.distance_transform_edt(
        ~good, return_distances=False, return_indices=True
    )
    result = np.ascontiguousarray(field[:, rows, columns])
    for _ in range(3):
        result = np.where(good, field, [cv2.blur(component, (3, 3)) for component in result])
    return result


def isolated_patches(field: Floats, suspect: Bools, stride: int) -> Bools:
    """Flag the `suspect` patches, with their rims, that move while the gel around stays put.

    Under an adhesion the nearest gel is dragged along further than the gel beyond it. Debris and
    the rings of unfocused clumps drag nothing. Every `stride`-th window overlaps by half.
    """
    found = np.zeros(suspect.shape, bool)
    labels = ndimage.label(suspect, np.ones((3, 3)))[0]
    for number, box in enumerate(ndimage.find_objects(labels), start=1):
        around = tuple(
            slice(max(side.start - 5 * stride, 0), side.stop + 5 * stride) for side in box
        )
        if (patch := labels[around] == number).sum() < _MIN_PATCH_WINDOWS * stride**2:
            continue  # the median test sees to those
        away, vectors = ndimage.distance_transform_edt(~patch) / stride, field[:, *around]
        near, far = ((away > low) & (away <= high) for low, high in ((1, 2.5), (3, 5)))
        if not (near.any() and far.any()):
            continue
        offsets = vectors - np.median(vectors[:, far], axis=1)[:, None, None]
        height = np.hypot(*offsets[:, patch]).max()
        dragged = np.hypot(*offsets[:, near].mean(axis=1)) + np.hypot(*offsets[:, near].std(axis=1))
        found[around] |= (away <= 1) & (dragged < _DRAGGED * height)
    return found
