"""Centring and scaling, which make λ dimensionless and the result blind to stage drift."""

import numpy as np

from tfmseries.arrays import Floats, Ints

# How many means are removed: one for each component, or the paper's single one.
SEPARATE_MEANS = 2
SINGLE_MEAN = 1


def centre(displacement: Floats, means: int) -> Floats:
    """Remove the means from each row of `[frame, value]`. Missing values (NaN) become zero."""
    parts = displacement.reshape(len(displacement), means, -1)
    known = np.isfinite(parts)
    filled = np.where(known, parts, 0.0)
    mean = filled.sum(axis=2, keepdims=True) / np.maximum(known.sum(axis=2, keepdims=True), 1)
    return np.where(known, filled - mean, 0.0).reshape(displacement.shape)


def centring_entries(rows: Ints, size: int, means: int) -> Floats:
    """Return the submatrix, at `rows`, of the projector that `centre` applies to `size` values."""
    part = rows // (size // means)
    return np.eye(rows.size) - (part[:, None] == part[None, :]) * (means / size)


def standardise(matrix: Floats, means: int) -> Floats:
    """Centre the columns and divide them by their standard deviations, in place; return those."""
    parts = matrix.reshape(means, -1, matrix.shape[1])
    parts -= parts.mean(axis=1, keepdims=True)
    scale: Floats = np.sqrt(np.einsum("ij,ij->j", matrix, matrix) / (len(matrix) - 1))
    matrix /= scale
    return scale
