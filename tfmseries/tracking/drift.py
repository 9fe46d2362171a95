"""Stage drift, told apart from the cell's own pull.

A rigid elliptical punch moves the gel under it uniformly, with traction proportional to
1/√(1 − x²/a² − y²/b²). By reciprocity, the mean displacement with these weights is zero for any
forces inside the ellipse that balance, wherever they are. What remains is the drift. A plain mean
or median is biased by the far field of any cell that is not in the middle.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats


def drift_weights_within(in_field: Bools) -> Floats:
    """Return the `drift_weights` of the smallest rectangle that holds the nodes `in_field`."""
    weights = np.zeros(in_field.shape)
    for box in ndimage.find_objects(in_field.astype(int)):
        weights[box] = drift_weights(weights[box].shape)
    return weights


@lru_cache(maxsize=8)
def drift_weights(shape: tuple[int, ...]) -> Floats:
    """Return the weights on a grid whose weighted mean displacement is the drift.

    They are the punch's traction, shared out bilinearly over the nodes, and sum to one.
    """
    # Points spread evenly over a hemisphere have that density when seen from above.
    count = 200_000
    index = np.arange(count) + 0.5
    place = np.sqrt(1 - (index / count) ** 2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)
    rows, columns = shape
    row, down = np.divmod((place.imag + 1) / 2 * (rows - 1), 1)
    column, across = np.divmod((place.real + 1) / 2 * (columns - 1), 1)
    corner, weights = (row * (columns + 1) + column).astype(int), np.zeros((rows + 1, columns + 1))
    for i, along_y in enumerate((1 - down, down)):
        for j, along_x in enumerate((1 - across, across)):
            shares = np.bincount(corner + i * (columns + 1) + j, along_x * along_y, weights.size)
            weights += shares.reshape(weights.shape)
    return weights[:rows, :columns] / count
