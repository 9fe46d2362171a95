"""The orthonormal change of basis that splits M on a full grid into four blocks.

A reflection reverses the component normal to the mirror. So a block pairs x components of
parities (p, q) under the two reflections with y components of parities (−p, −q).

A square grid can also be flipped about its diagonal. That makes two of the blocks equal, and splits
each of the other two in half.
"""

import numpy as np
from scipy import sparse

from tfmseries.arrays import Bools, Ints


def quadrant(shape: tuple[int, int]) -> Bools:
    """Flag the nodes from which all others follow by reflection."""
    ny, nx = shape
    return ((np.arange(ny) < (ny + 1) // 2)[:, None] & (np.arange(nx) < (nx + 1) // 2)).ravel()


def quadrant_images(shape: tuple[int, int]) -> Ints:
    """Return, for each value of a field, the index of its mirror image in the quadrant."""
    row, column = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape)
    images = (row[:, None] * (column.max() + 1) + column).ravel()
    return np.concatenate([images, images + images.max() + 1])


def folds(shape: tuple[int, int]) -> list[sparse.csr_array]:
    """Return the four matrices that take a field to the coordinates of each block."""
    ny, nx = shape
    return [
        sparse.csr_array(
            sparse.block_diag(
                [
                    sparse.kron(_fold(ny, q), _fold(nx, p), format="csr"),
                    sparse.kron(_fold(ny, -q), _fold(nx, -p), format="csr"),
                ]
            )
        )
        for p in (1, -1)
        for q in (1, -1)
    ]


def square_folds(shape: tuple[int, int]) -> list[sparse.csr_array]:
    """Return the six such matrices of a square grid: four halves, then the two equal blocks."""
    first, *middle, _ = folds(shape)
    flip = np.arange(first.shape[1]).reshape(2, *shape)[::-1].swapaxes(1, 2).ravel()
    halves = [
        ((fold + sign * fold[:, flip]) / np.sqrt(2))[: fold.shape[0] // 2]
        for fold in middle
        for sign in (1, -1)
    ]
    return [sparse.csr_array(fold) for fold in (*halves, first, first[:, flip])]


def _fold(size: int, parity: int) -> sparse.csr_array:
    rows = (np.eye(size) + parity * np.eye(size)[::-1])[: (size + (parity > 0)) // 2]
    return sparse.csr_array(rows / np.linalg.norm(rows, axis=1, keepdims=True))
