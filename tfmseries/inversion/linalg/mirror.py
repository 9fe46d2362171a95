"""The orthonormal change of basis that splits M on a full grid into four blocks.

A reflection reverses the component normal to the mirror. So a block pairs x components of
parities (p, q) under the two reflections with y components of parities (−p, −q).

A square grid can also be flipped about its diagonal. That turns the first block into the last,
and splits each of the other two in half.
"""

import numpy as np
from scipy import sparse

from tfmseries.arrays import Bools, Ints


def quadrant(shape: tuple[int, int]) -> Bools:
    """The nodes from which all others follow by reflection."""
    ny, nx = shape
    return ((np.arange(ny) < (ny + 1) // 2)[:, None] & (np.arange(nx) < (nx + 1) // 2)).ravel()


def quadrant_images(shape: tuple[int, int]) -> Ints:
    """For each value of a field, where its mirror image stands among the quadrant's values."""
    row, column = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in shape)
    images = (row[:, None] * (column.max() + 1) + column).ravel()
    return np.concatenate([images, images + images.max() + 1])


def folds(shape: tuple[int, int]) -> list[sparse.csr_array]:
    """The four matrices that take a field to the coordinates of each block."""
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


def flipped(shape: tuple[int, int], block: int) -> sparse.csr_array:
    """Takes the coordinates of a square field in a block to those of its flip about the diagonal."""
    order = np.arange(2 * shape[0] * shape[1]).reshape(2, *shape)[::-1].swapaxes(1, 2).ravel()
    each, image = folds(shape), {0: 3, 3: 0}.get(block, block)
    return sparse.csr_array(each[image][:, order] @ each[block].T)


def halves(shape: tuple[int, int], block: int) -> list[sparse.csr_array]:
    """For the two blocks that the flip keeps: the folds into what it leaves, and what it negates."""
    flip = flipped(shape, block)
    size = flip.shape[0]
    whole = sparse.eye_array(size, format="csr")
    return [((whole + sign * flip) / np.sqrt(2))[: size // 2] for sign in (1, -1)]


def _fold(size: int, parity: int) -> sparse.csr_array:
    rows = (np.eye(size) + parity * np.eye(size)[::-1])[: (size + (parity > 0)) // 2]
    return sparse.csr_array(rows / np.linalg.norm(rows, axis=1, keepdims=True))
