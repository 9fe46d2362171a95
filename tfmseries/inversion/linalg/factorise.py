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
# Larger factors are kept in single precision, like the stored vectors, which halves a frame's time.
_LARGEST_DOUBLE = 2**20

Shape = tuple[int, int]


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

    def compact(self) -> "Modes":
        if self.left.size <= _LARGEST_DOUBLE:
            return self
        return Modes(self.left.astype(np.float32), self.power, self.right_single)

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
    """M̃ = U S Vᵀ, whole or in four mirror blocks, for sites and a mesh of `mirror_shapes`.

    M̃ is M with `means` means removed from its columns, which are then divided by `scale`.
    """

    blocks: tuple[Modes, ...]
    scale: Floats
    means: int
    mirror_shapes: tuple[Shape, Shape] | None = None

    @cached_property
    def power(self) -> Floats:
        """The squared singular values."""
        return np.concatenate([block.power for block in self.blocks])

    @property
    def shape(self) -> tuple[int, int]:
        return sum(len(block.left) for block in self.blocks), self.scale.size

    @property
    def entries(self) -> int:
        return sum(block.left.size + block.right.size for block in self.blocks)

    @property
    def nbytes(self) -> int:
        return sum(block.left.nbytes + block.right.nbytes for block in self.blocks)

    def project(self, displacement: Floats) -> Floats:
        """Uᵀu for each row u."""
        return np.hstack(
            [
                (rows @ displacement.T).T.astype(block.left.dtype) @ block.left
                for block, rows, _, _ in self._parts
            ],
            dtype=displacement.dtype,
        )

    def expand(self, coefficients: Floats) -> Floats:
        """U c for each row c."""
        return _total(
            rows.T @ (block.left @ coefficients[:, modes].T.astype(block.left.dtype))
            for block, rows, _, modes in self._parts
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

    def left_diagonal(self, weights: Floats) -> Floats:
        """The diagonal of U diag(w) Uᵀ for each row w."""
        return _total(
            rows.power(2).T @ (np.square(block.left) @ weights[:, modes].T.astype(block.left.dtype))
            for block, rows, _, modes in self._parts
        )

    def left_rows(self, indices: Ints) -> Floats:
        """The rows of U that belong to these displacement values."""
        picks = [(rows.T[indices], block.left) for block, rows, _, _ in self._parts]
        return np.hstack([pick.astype(left.dtype) @ left for pick, left in picks], dtype=float)

    @cached_property
    def _parts(self) -> list[tuple[Modes, sparse.csc_array, sparse.csc_array, slice]]:
        """Each block, the folds of its rows and of its columns, and its place among the modes."""
        if self.mirror_shapes is None:
            rows, columns = ([sparse.eye_array(size, format="csc")] for size in self.shape)
        else:
            rows, columns = ([f.tocsc() for f in mirror.folds(each)] for each in self.mirror_shapes)
        ends = np.cumsum([0, *(block.power.size for block in self.blocks)])
        return list(zip(self.blocks, rows, columns, map(slice, ends, ends[1:]), strict=True))


def _total(columns: Iterable[Floats]) -> Floats:
    return np.ascontiguousarray(np.transpose(sum(columns)))


def factorise_dense(matrix: Floats, means: int) -> Factorisation:
    """Factorise any M. The matrix is overwritten."""
    scale = standardise(matrix, means)
    return Factorisation((Modes.of(matrix),), scale, means)


def factorise_mirrored(
    columns: Floats,
    sites: Shape,
    mesh: Shape,
    map_blocks: Callable[..., Iterator[Modes]] = map,
    *,
    square: bool = False,
) -> Factorisation:
    """Factorise M between two full grids with one centre, given its columns for `mirror.quadrant`.

    If both are `square`, cells included, that takes under half the work.
    """
    images = mirror.quadrant_images(mesh)
    scale = standardise(columns, SEPARATE_MEANS)[images]
    row_folds, column_folds = mirror.folds(sites), mirror.folds(mesh)

    def folded(block: int) -> Floats:
        # A basis vector spreads over 1, 2 or 4 mirror images, whose columns fold to the same thing.
        fold = column_folds[block]
        matrix = (row_folds[block] @ columns).take(images[fold.indices[fold.indptr[:-1]]], axis=1)
        matrix *= np.sqrt(np.diff(fold.indptr))
        return matrix

    def decompose(block: int) -> Modes:
        if not square or block == 0:
            return Modes.of(folded(block)).compact()
        halves = mirror.halves(sites, block), mirror.halves(mesh, block)
        return _in_halves(folded(block), *halves).compact()

    blocks = list(map_blocks(decompose, range(3 if square else 4)))
    if square:
        left, right = (
            mirror.flipped(shape, 0).astype(factor.dtype) @ factor
            for shape, factor in ((sites, blocks[0].left), (mesh, blocks[0].right))
        )
        blocks.append(Modes(left, blocks[0].power, right))
    return Factorisation(tuple(blocks), scale, SEPARATE_MEANS, (sites, mesh))


def _in_halves(
    matrix: Floats, rows: list[sparse.csr_array], columns: list[sparse.csr_array]
) -> Modes:
    parts = [Modes.of(row @ matrix @ column.T) for row, column in zip(rows, columns, strict=True)]
    return Modes(
        np.hstack([fold.T @ part.left for fold, part in zip(rows, parts, strict=True)]),
        np.concatenate([part.power for part in parts]),
        np.hstack([fold.T @ part.right for fold, part in zip(columns, parts, strict=True)]),
    )
