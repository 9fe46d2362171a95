"""The standardised M as a map and its adjoint, for solvers that iterate."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from tfmseries.arrays import Bools, Floats, Ints


class Linear(Protocol):
    """A linear operator that is known by its products."""

    shape: tuple[int, int]

    def apply(self, values: Floats, /) -> Floats:
        """Multiply a vector by the operator."""

    def adjoint(self, values: Floats, /) -> Floats:
        """Multiply a vector by the operator's transpose."""


class Forward(Linear, Protocol):
    """The forward operator M, from traction to displacement."""

    def squared(self) -> Linear:
        """Return the operator whose entries are the squares of M's."""

    def columns(self, indices: Ints) -> Floats:
        """Return the chosen columns of M, as rows."""


class Dense:
    """A `Forward` from a matrix, kept in single precision."""

    def __init__(self, matrix: Floats) -> None:
        self.shape = matrix.shape[0], matrix.shape[1]
        self._columns = np.ascontiguousarray(matrix.T, np.float32)

    def apply(self, traction: Floats) -> Floats:
        """Multiply a traction by M."""
        return traction.astype(np.float32, copy=False) @ self._columns

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of M."""
        return self._columns @ displacement.astype(np.float32, copy=False)

    def squared(self) -> "Dense":
        """Return the operator whose entries are the squares of M's."""
        return Dense(np.square(self._columns).T)

    def columns(self, indices: Ints) -> Floats:
        """Return the chosen columns of M, as rows."""
        return self._columns[indices]


def column_scale(forward: Forward, means: int) -> Floats:
    """Return the standard deviation of each column of M, about `means` means."""
    rows = forward.shape[0]
    sums = np.array(
        [forward.adjoint(part) for part in np.eye(means).repeat(rows // means, axis=1)], float
    )
    squares = forward.squared().adjoint(np.ones(rows)) - np.square(sums).sum(axis=0) * means / rows
    return np.sqrt(squares / (rows - 1))


class Standardised:
    """M̃ for one frame: zero in the rows that are not `present`, and centred over the others."""

    def __init__(
        self, forward: Forward, scale: Floats, means: int, present: Bools | None = None
    ) -> None:
        self.forward, self.scale, self.means, self.shape = forward, scale, means, forward.shape
        present = np.ones(self.shape[0], bool) if present is None else present
        self.count = int(present.sum()) - means
        self._weights = present.reshape(means, -1).astype(np.float32)
        self._shares = self._weights / self._weights.sum(axis=1, keepdims=True)
        self._inverse_scale = (1 / scale).astype(np.float32)

    @classmethod
    def of(cls, forward: Forward, means: int) -> "Standardised":
        """Standardise M for frames without gaps."""
        return cls(forward, column_scale(forward, means), means)

    def observing(self, displacement: Floats) -> "Standardised":
        """Return M̃ for a frame that is NaN where it has gaps."""
        return Standardised(self.forward, self.scale, self.means, np.isfinite(displacement))

    def apply(self, traction: Floats) -> Floats:
        """Multiply a standardised traction by M̃."""
        return self._centre(self.forward.apply(traction * self._inverse_scale))

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of M̃."""
        return self.forward.adjoint(self._centre(displacement)) * self._inverse_scale

    def columns(self, indices: Ints) -> Floats:
        """Return the chosen columns of M̃, as rows."""
        return self._centre(self.forward.columns(indices)) * self._inverse_scale[indices, None]

    def _centre(self, values: Floats) -> Floats:
        parts = values.reshape(*values.shape[:-1], self.means, -1)
        centred = parts - np.vecdot(parts, self._shares)[..., None]
        centred *= self._weights
        return centred.reshape(values.shape)


def eigenvalue_bound(apply: Callable[[Floats], Floats], size: int) -> float:
    """Return a value just above the largest eigenvalue of a positive matrix.

    The margin covers the tolerance, and frames with gaps, whose columns are centred otherwise.
    """
    matrix = LinearOperator((size, size), apply, dtype=np.float32)
    start = np.random.default_rng(0).normal(size=size).astype(np.float32)
    return 1.1 * float(eigsh(matrix, 1, v0=start, tol=0.01, return_eigenvectors=False)[0])
