"""The singular value decomposition of the standardised M, taken once per geometry."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.linalg import mirror
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, standardise

# Eigenvalues of a Gram matrix below this share of the largest are rounding error.
_RANK_TOLERANCE = 1e-12
# The factors of a larger M are kept in single precision, like the vectors. That halves the time.
_LARGEST_DOUBLE = 2**24

Shape = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Modes:
    """One block's decomposition, `left @ diag(sqrt(power)) @ right.T`."""

    left: Floats
    power: Floats
    right: Floats

    @classmethod
    def of(cls, matrix: Floats, *, single: bool = False) -> "Modes":
        """Decompose a matrix through its smaller Gram matrix, several times faster than an SVD."""
        wide = matrix.shape[0] <= matrix.shape[1]
        flat = matrix if wide else matrix.T
        power, short = np.linalg.eigh(flat @ flat.T)
        first = int(np.searchsorted(power, _RANK_TOLERANCE * power[-1]))
        power, short = (
            power[first:],
            np.ascontiguousarray(short[:, first:], "f4" if single else float),
        )
        # Regularisation damps the rounding of V, so a V that is the larger factor can be single.
        precision = np.float32 if single or matrix.shape[0] < matrix.shape[1] else np.float64
        long = flat.T.astype(precision, copy=False) @ short.astype(precision, copy=False)
        long /= np.sqrt(power)
        return cls(short, power, long) if wide else cls(long, power, short)

    @cached_property
    def left_squared(self) -> Floats:
        """Return the squared entries of U, in single precision."""
        return np.square(self.left, dtype=np.float32)

    @cached_property
    def right_squared(self) -> Floats:
        """Return the squared entries of V, in single precision."""
        return np.square(self.right, dtype=np.float32)

    @cached_property
    def right_single(self) -> Floats:
        """Return V in single precision."""
        return self.right.astype(np.float32, copy=False)

    @cached_property
    def null_share(self) -> Floats:
        """Return the share of each unknown that lies in the null space."""
        return np.maximum(1 - np.einsum("ij,ij->i", self.right, self.right, dtype=float), 0)


@dataclass(frozen=True, eq=False)
class Factorisation:
    """M̃ = U S Vᵀ, whole or in mirror blocks, for sites and a mesh of `mirror_shapes`.

    M̃ is M with `means` means removed from its columns, which are then divided by `scale`.
    """

    distinct: tuple[Modes, ...]  # one block, four, or the five that differ on a square grid
    scale: Floats
    means: int
    mirror_shapes: tuple[Shape, Shape] | None = None

    @property
    def blocks(self) -> tuple[Modes, ...]:
        """Return every block, with the one that occurs twice on a square grid repeated."""
        return (*self.distinct, *self.distinct[4:])

    @cached_property
    def power(self) -> Floats:
        """Return the squared singular values."""
        return np.concatenate([block.power for block in self.blocks])

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns of M̃."""
        return sum(len(block.left) for block in self.blocks), self.scale.size

    @property
    def entries(self) -> int:
        """Return how many numbers the factors of all blocks hold."""
        return sum(block.left.size + block.right.size for block in self.blocks)

    @property
    def nbytes(self) -> int:
        """Return the memory that the factors take."""
        return sum(block.left.nbytes + block.right.nbytes for block in self.distinct)

    def project(self, displacement: Floats) -> Floats:
        """Return Uᵀu for each row u."""
        return self._into_modes(self._folds[0], [b.left for b in self.distinct], displacement)

    def expand(self, coefficients: Floats) -> Floats:
        """Return U c for each row c."""
        return self._from_modes(self._folds[0], [b.left for b in self.distinct], coefficients)

    def combine(self, coefficients: Floats) -> Floats:
        """Return V c for each row c; in single precision if either is."""
        single = coefficients.dtype == np.float32
        factors = [b.right_single if single else b.right for b in self.distinct]
        return self._from_modes(self._folds[1], factors, coefficients)

    def analyse(self, traction: Floats) -> Floats:
        """Return Vᵀf for each row f, in single precision."""
        return self._into_modes(self._folds[1], [b.right_single for b in self.distinct], traction)

    def inverse_diagonal(self, lam: Floats) -> Floats:
        """Return the diagonal of (M̃ᵀM̃ + λ)⁻¹, one row for each λ."""
        squares, weights = self._folds[1].power(2), 1 / (self.power + lam[:, None])
        seen = self._from_modes(squares, [b.right_squared for b in self.distinct], weights)
        return seen + squares.T @ np.concatenate([b.null_share for b in self.blocks]) / lam[:, None]

    def left_diagonal(self, weights: Floats) -> Floats:
        """Return the diagonal of U diag(w) Uᵀ for each row w."""
        return self._from_modes(
            self._folds[0].power(2), [b.left_squared for b in self.distinct], weights
        )

    def left_rows(self, indices: Ints) -> Floats:
        """Return the rows of U that belong to these displacement values."""
        picks, ends = (
            self._folds[0][:, indices],
            np.cumsum([0, *(len(b.left) for b in self.blocks)]),
        )
        return np.hstack(
            [
                picks[start:stop].T.astype(block.left.dtype) @ block.left
                for block, start, stop in zip(self.blocks, ends, ends[1:], strict=False)
            ],
            dtype=float,
        )

    def _into_modes(self, fold: sparse.csr_array, factors: list[Floats], values: Floats) -> Floats:
        precision = factors[0].dtype
        folded = (fold.astype(precision) @ np.ascontiguousarray(values.T, precision)).T
        return self._by_block(folded, factors).astype(values.dtype, copy=False)

    def _from_modes(self, fold: sparse.csr_array, factors: list[Floats], values: Floats) -> Floats:
        precision = factors[0].dtype
        folded = self._by_block(values.astype(precision, copy=False), [each.T for each in factors])
        return np.ascontiguousarray((fold.T.astype(precision) @ folded.T).T, values.dtype)

    def _by_block(self, values: Floats, factors: list[Floats]) -> Floats:
        """Rows times a block-diagonal matrix. Two equal blocks take one product."""
        parts, start = [], 0
        for number, factor in enumerate(factors):
            copies, (inner, outer) = 1 + (number == 4), factor.shape
            part = values[:, start : (start := start + copies * inner)]
            parts.append((part.reshape(-1, inner) @ factor).reshape(len(values), copies * outer))
        return np.hstack(parts)

    @cached_property
    def _folds(self) -> list[sparse.csr_array]:
        """Return the matrices that take rows, and columns, to the coordinates of all blocks."""
        if self.mirror_shapes is None:
            return [sparse.eye_array(size, format="csr") for size in self.shape]
        make = mirror.folds if len(self.distinct) == 4 else mirror.square_folds
        return [sparse.vstack(make(shape), format="csr") for shape in self.mirror_shapes]


def factorise_dense(matrix: Floats, means: int) -> Factorisation:
    """Factorise any M. The matrix is overwritten."""
    scale = standardise(matrix, means)
    return Factorisation((Modes.of(matrix),), scale, means)


def factorise_mirrored(
    columns: Floats,
    sites: Shape,
    mesh: Shape,
    map_blocks: Callable[..., Iterator[list[Modes]]] = map,
    *,
    square: bool = False,
) -> Factorisation:
    """Factorise M between two full grids with one centre, given its columns for `mirror.quadrant`.

    If both are `square`, cells included, that takes under half the work.
    """
    images = mirror.quadrant_images(mesh)
    scale = standardise(columns, SEPARATE_MEANS)[images]
    single = len(columns) * scale.size > _LARGEST_DOUBLE
    rows, nodes = mirror.folds(sites), mirror.folds(mesh)

    def folded(block: int) -> Floats:
        # A basis vector spreads over 1, 2 or 4 mirror images, whose columns fold to the same thing.
        fold = nodes[block]
        matrix = (rows[block] @ columns).take(images[fold.indices[fold.indptr[:-1]]], axis=1)
        matrix *= np.sqrt(np.diff(fold.indptr))
        return matrix

    def decompose(block: int) -> list[Modes]:
        parts = [folded(block)]
        if square and block:
            left, right = (
                mirror.square_folds(each)[2 * block - 2 : 2 * block] for each in (sites, mesh)
            )
            parts = [
                (down @ rows[block].T) @ parts[0] @ (nodes[block] @ across.T)
                for down, across in zip(left, right, strict=True)
            ]
        return [Modes.of(part, single=single) for part in parts]

    first, *others = map_blocks(decompose, range(3 if square else 4))
    blocks = chain(*others, first) if square else chain(first, *others)
    return Factorisation(tuple(blocks), scale, SEPARATE_MEANS, (sites, mesh))
