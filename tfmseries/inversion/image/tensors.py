"""Fields of symmetric 2 x 2 matrices, as `[(xx, xy, yy), ...]`."""

import numpy as np

from tfmseries.arrays import Floats


def outer(vectors: Floats) -> Floats:
    """Return each vector's outer product with itself."""
    x, y = vectors
    return np.array([x * x, x * y, y * y])


def times(tensors: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its matrix."""
    product = tensors[::2] * vectors
    product += tensors[1] * vectors[::-1]
    return product


def trace(tensors: Floats) -> Floats:
    """Return each matrix's trace."""
    return np.add(tensors[0], tensors[2])


def isotropic(values: Floats) -> Floats:
    """Return the identity matrix times each value."""
    return np.array([values, np.zeros_like(values), values])


def square_root(tensors: Floats) -> Floats:
    """Return the square root of each positive semi-definite matrix."""
    shift = np.sqrt(np.maximum(tensors[0] * tensors[2] - tensors[1] ** 2, 0))
    return np.divide(tensors + isotropic(shift), np.sqrt(trace(tensors) + 2 * shift) + 1e-30)


def inverse(tensors: Floats) -> Floats:
    """Invert each matrix, with a small ridge so that singular ones stay finite."""
    xx, xy, yy = tensors + isotropic(1e-4 * trace(tensors))
    return np.divide([yy, -xy, xx], xx * yy - xy**2 + 1e-30)


def sandwiched(inner: Floats, around: Floats) -> Floats:
    """Return each product around · inner · around."""
    (xx, xy), (_, yy) = (times(around, times(inner, part)) for part in (around[:2], around[1:]))
    return np.array([xx, xy, yy])


def solved(tensors: Floats, vectors: Floats) -> Floats:
    """Solve each matrix for its vector."""
    return times(inverse(tensors), vectors)


def angle(tensors: Floats) -> Floats:
    """Return the angle of each matrix's major axis in radians, from x towards y."""
    return np.divide(np.arctan2(2 * tensors[1], tensors[0] - tensors[2]), 2)
