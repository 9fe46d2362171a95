"""The normalised median test (Westerweel and Scarano 2005), and filling what it rejects."""

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats

_USUAL_SCATTER = 0.1  # px, which keeps the test from rejecting the noise of a uniform field


def median_residual(field: Floats) -> Floats:
    """How far each vector of `[component, y, x]` is from its neighbours, in units of their spread."""
    rows, columns = field.shape[1:]
    padded = np.pad(field, ((0, 0), (1, 1), (1, 1)), mode="reflect")
    offsets = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    around = np.stack([padded[:, i : i + rows, j : j + columns] for i, j in offsets], axis=-1)
    median = _median_of_eight(around)
    spread = _median_of_eight(np.abs(around - median[..., None]))
    return np.hypot(*((field - median) / (spread + _USUAL_SCATTER)))


def _median_of_eight(values: Floats) -> Floats:
    ordered = np.sort(values, axis=-1)
    return (ordered[..., 3] + ordered[..., 4]) / 2


def filled(field: Floats, good: Bools) -> Floats:
    """The field with every vector that is not `good` replaced from the good ones around it."""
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
