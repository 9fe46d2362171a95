"""Fields of symmetric 2 x 2 matrices, as `[(xx, xy, yy), ...]`."""

import numpy as np

from tfmseries.arrays import Floats


def outer(vectors: Floats) -> Floats:
    x, y = vectors
    return np.array([x * x, x * y, y * y])


def times(tensors: Floats, vectors: Floats) -> Floats:
    product = tensors[::2] * vectors
    product += tensors[1] * vectors[::-1]
    return product


def trace(tensors: Floats) -> Floats:
    return np.add(tensors[0], tensors[2])


def isotropic(values: Floats) -> Floats:
    return np.array([values, np.zeros_like(values), values])


def square_root(tensors: Floats) -> Floats:
    shift = np.sqrt(np.maximum(tensors[0] * tensors[2] - tensors[1] ** 2, 0))
    return np.divide(tensors + isotropic(shift), np.sqrt(trace(tensors) + 2 * shift) + 1e-30)


def solved(tensors: Floats, vectors: Floats) -> Floats:
    """Zero in a direction that a matrix does not reach."""
    xx, xy, yy = tensors + isotropic(1e-4 * trace(tensors))
    return np.divide(times(np.array([yy, -xy, xx]), vectors), xx * yy - xy**2 + 1e-30)


def angle(tensors: Floats) -> Floats:
    """Of the longer axis, from x towards y."""
    return np.divide(np.arctan2(2 * tensors[1], tensors[0] - tensors[2]), 2)
