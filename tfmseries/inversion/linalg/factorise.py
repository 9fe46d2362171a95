"""The singular value decomposition of the standardised M, taken once per geometry."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg import mirror
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, standardise

# Eigenvalues of a Gram matrix below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Modes:
    """One block's decomposition, `left @ diag(sqrt(power)) @ right.T`."""

    left: Floats
    power: Floats
    right: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Modes":
        """Decompose through the smaller Gram matrix, several times faster than an SVD."""
        wide = matrix.shape[0] <= matrix.shape[1]
        flat = matrix if wide else matrix.T
        power, short = np.linalg.eigh(flat @ flat.T)
        first = int(np.searchsorted(power, _RANK_TOLERANCE * power[-1]))
        power, short = power[first:], np.ascontiguousarray(short[:, first:])
        # Regularisation damps the rounding of V, so a V that is the larger factor can be single.
        precision = np.float32 if matrix.shape[0] < matrix.shape[1] else np.float64
        long = flat.T.astype(precision, copy=False) @ short.astype(precision, copy=False)
        long /= np.sqrt(power)
        return cls(short, power, long) if wide else cls(long, power, short)

    @cached_property
    def right_squared(self) -> Floats:
        return np.square(self.right, dtype=np.float32)

    @cached_property
    def right_single(self) -> Floats:
        return self.right.astype(np.float32, copy=False)

    @cached_property
    def unseen(self) -> Floats:
        """The share of each unknown that no mode reaches."""
        return np.maximum(1 - np.einsum("ij,ij->i", self.right, self.right, dtype=float), 0)

    def combine(self, coefficients: Floats) -> Floats:
        """V c for each row c, as columns; in single precision if either is."""
        if np.float32 in (coefficients.dtype, self.right.dtype):
            return self.right_single @ coefficients.T.astype(np.float32)
        return self.right @ coefficients.T


@dataclass(frozen=True, eq=False)
class Factorisation:
    """M̃ = U S Vᵀ, whole or in the four mirror blocks of a grid of `mirror_shape`.

    M̃ is M with `means` means removed from its columns, which are then divided by `scale`.
    """

    blocks: tuple[Modes, ...]
    scale: Floats
    means: int
    mirror_shape: tuple[int, int] | None = None

    @cached_property
    def power(self) -> Floats:
        """The squared singular values."""
        return np.concatenate([block.power for block in self.blocks])

    @property
    def shape(self) -> tuple[int, int]:
        return sum(len(block.left) for block in self.blocks), self.scale.size

    @property
    def nbytes(self) -> int:
        return sum(block.left.nbytes + block.right.nbytes for block in self.blocks)

    def project(self, displacement: Floats) -> Floats:
        """Uᵀu for each row u."""
        return np.hstack(
            [(rows @ displacement.T).T @ block.left for block, rows, _, _ in self._parts]
        )

    def combine(self, coefficients: Floats) -> Floats:
        """V c for each row c."""
        return _total(
            columns.T.astype(coefficients.dtype) @ block.combine(coefficients[:, modes])
            for block, _, columns, modes in self._parts
        )

    def analyse(self, traction: Floats) -> Floats:
        """Vᵀf for each row f, in single precision."""
        return np.hstack(
            [
                (columns.astype("f4") @ traction.T).T @ block.right_single
                for block, _, columns, _ in self._parts
            ]
        )

    def inverse_diagonal(self, lam: Floats) -> Floats:
        """The diagonal of (M̃ᵀM̃ + λ)⁻¹, one row for each λ."""
        weights = (1 / (self.power[:, None] + lam)).astype(np.float32)
        return _total(
            columns.power(2).T
            @ (block.right_squared @ weights[modes] + block.unseen[:, None] / lam)
            for block, _, columns, modes in self._parts
        )

    def left_rows(self, indices: Ints) -> Floats:
        """The rows of U that belong to these displacement values."""
        return np.hstack([rows.T[indices] @ block.left for block, rows, _, _ in self._parts])

    @cached_property
    def _parts(self) -> list[tuple[Modes, sparse.csc_array, sparse.csc_array, slice]]:
        """Each block, the folds of its rows and of its columns, and its place among the modes."""
        if self.mirror_shape is None:
            rows, columns = ([sparse.eye_array(size, format="csc")] for size in self.shape)
        else:
            rows = columns = [fold.tocsc() for fold in mirror.folds(self.mirror_shape)]
        ends = np.cumsum([0, *(block.power.size for block in self.blocks)])
        return list(zip(self.blocks, rows, columns, map(slice, ends, ends[1:]), strict=True))


def _total(columns: Iterable[Floats]) -> Floats:
    return np.ascontiguousarray(np.transpose(sum(columns)))


def factorise_dense(matrix: Floats, means: int) -> Factorisation:
    """Factorise any M. The matrix is overwritten."""
    scale = standardise(matrix, means)
    return Factorisation((Modes.of(matrix),), scale, means)


def factorise_mirrored(
    columns: Floats, shape: tuple[int, int], map_blocks: Callable[..., Iterator[Modes]] = map
) -> Factorisation:
    """Factorise M on a full grid, given only its columns for `mirror.quadrant`."""
    images = mirror.quadrant_images(shape)
    scale = standardise(columns, SEPARATE_MEANS)[images]

    def decompose(fold: sparse.csr_array) -> Modes:
        # A basis vector spreads over 1, 2 or 4 mirror images, whose columns fold to the same thing.
        first = fold.indices[fold.indptr[:-1]]
        block = (fold @ columns).take(images[first], axis=1)
        block *= np.sqrt(np.diff(fold.indptr))
        return Modes.of(block)

    blocks = tuple(map_blocks(decompose, mirror.folds(shape)))
    return Factorisation(blocks, scale, SEPARATE_MEANS, shape)
