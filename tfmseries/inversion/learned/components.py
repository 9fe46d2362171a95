"""A movie's principal components in time, by a randomised SVD that never holds the movie.

They are found on smoothed fields, which lets weaker ones rise above the noise. No matrix is frames
by frames.
"""

from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from tfmseries.arrays import Floats
from tfmseries.noise.model import NoiseModel

MOST_COMPONENTS = 40  # each costs a solve, so this bounds the time
# Halko, Martinsson and Tropp (2011) find about ten spare columns and two passes enough.
_SKETCH_COLUMNS = MOST_COMPONENTS + 12
_POWER_PASSES = 2
_NEIGHBOURS = 9  # a vector and the eight around it


class FrameMatrix(Protocol):
    """The movie as a matrix A `[frame, value]`, of which each product takes one pass."""

    def gram_product(self, basis: Floats) -> Floats:
        """Return AᵀA times the basis."""

    def scores(self, smooth: sparse.csr_array, basis: Floats) -> tuple[Floats, float]:
        """Return the smoothed frames in the basis, and the sum of their squares."""


def find_temporal_weights(movie: FrameMatrix, points: Floats, noise: NoiseModel) -> Floats:
    """Return the temporal weights `[frame, component]` of the components above the noise.

    The `noise` is 0 in frames that cannot be used.
    """
    smooth, frames = _smoother(points), noise.std.size
    basis: Floats = np.random.default_rng(0).normal(
        size=(smooth.shape[0], min(_SKETCH_COLUMNS, frames))
    )
    for _ in range(_POWER_PASSES):
        basis = np.linalg.qr(smooth @ movie.gram_product(smooth.T @ basis))[0]
    scores, energy = movie.scores(smooth, basis)
    weights, singular_values, _ = np.linalg.svd(scores, full_matrices=False)
    weights = weights[
        :, : _count_above_noise(singular_values, energy, noise[noise.std > 0], len(basis))
    ]
    return weights * np.sign(weights[np.abs(weights).argmax(axis=0), np.arange(weights.shape[1])])


def _count_above_noise(
    singular_values: Floats, energy: float, noise: NoiseModel, values: int
) -> int:
    """Count the singular values above the Marchenko-Pastur edge of the smoothed noise."""
    frames = noise.std.size
    if not (frames and singular_values[0]):
        return 0
    if frames <= 2:  # too few to average over, or to pick up a pattern in the noise
        return frames
    sharing = _NEIGHBOURS + noise.inflation - 1  # values that count as one, once they are smoothed
    expected = np.mean(noise.effective_std**2) * values / sharing
    # Under a cell there is more noise than on bare gel. What the leading components leave shows it.
    leading = min(frames // 2, singular_values.size // 2)
    left = (energy - np.sum(singular_values[:leading] ** 2)) / (frames - leading)
    per_frame = np.clip(left, expected, 4 * expected)
    edge = np.sqrt(per_frame) * (1 + np.sqrt(frames * sharing / values))
    return min(int(np.sum(singular_values > edge)), MOST_COMPONENTS)


def _smoother(points: Floats) -> sparse.csr_array:
    count = min(_NEIGHBOURS, len(points))
    nearest = KDTree(points).query(points, k=count)[1].ravel()
    mean = sparse.csr_array(
        (np.full(nearest.size, 1 / count), nearest, np.arange(len(points) + 1) * count)
    )
    return sparse.csr_array(sparse.block_diag([mean, mean]))
