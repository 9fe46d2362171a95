"""One number per frame for how far the cell has contracted, linear in the displacement.

Forces would not do for timing: λ(t) shrinks weak frames more, which narrows every twitch.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats, known

_MAX_COMPONENTS = 3  # the beat, and slow changes that must not be mistaken for it
_NEIGHBOURS = 9  # a vector and the eight around it
_SIGNIFICANT = 2.0  # times the median singular value; smoothed noise stays below that
_CHANGE_TIME = 0.1  # s, over which a beat changes and a drifting baseline does not
_TOP_SITES = 5  # several, so that the noise of one does not set the scale


@dataclass(frozen=True, eq=False)
class Contraction:
    """The displacement, in µm, of the five sites that move most, and its `noise`."""

    signal: Floats
    noise: float
    crosstalk: float = 0.0  # µm; anything smaller may be a neighbour's beat


def leading_patterns(sample: Floats, x: Floats, y: Floats) -> Floats:
    """Return the leading principal components of the smoothed `sample` frames.

    They are `[pattern, component, site]`. Only those that stand clear of the noise are kept.
    """
    masked = np.ma.masked_invalid(sample)
    masked = masked - masked.mean(axis=2, keepdims=True)
    varying = (masked - masked.mean(axis=0)).filled(0)
    points = np.column_stack([x, y])
    # Smoothing also keeps a sample frame's own noise from raising its score.
    neighbours = KDTree(points).query(points, k=min(_NEIGHBOURS, x.size))[1]
    smooth = varying[:, :, neighbours].mean(axis=3).reshape(len(sample), -1)
    _, strengths, patterns = np.linalg.svd(smooth, full_matrices=False)
    floor = max(_SIGNIFICANT * float(np.median(strengths)), 1e-6 * strengths[0])
    return patterns[: min(_MAX_COMPONENTS, int(np.sum(strengths > floor)))].reshape(-1, 2, x.size)


def pattern_scores(field: Floats, patterns: Floats) -> tuple[Floats, Floats]:
    """Fit each frame by the patterns and a drift. Return the scores and the RMS residual."""
    sites = field.shape[2]
    basis = np.vstack([patterns.reshape(len(patterns), -1), np.kron(np.eye(2), np.ones(sites))])
    weights = np.tile(known(field), 2).astype(float)
    values = np.nan_to_num(field).reshape(len(field), -1)
    products = (basis[:, None] * basis).reshape(len(basis) ** 2, -1)
    normal = (weights @ products.T).reshape(len(field), len(basis), len(basis))
    fit = np.einsum("fij,fj->fi", np.linalg.pinv(normal, 1e-12), values @ basis.T)
    residual = (values - fit @ basis) * weights
    spread = np.sqrt(np.square(residual).sum(axis=1) / np.maximum(weights.sum(axis=1), 1))
    return fit[:, : len(patterns)], spread


def contraction_signal(
    time: Floats, scores: Floats, residual: Floats, moment: Floats, sampled: Floats, sample: Floats
) -> Contraction:
    """Combine the `scores` into the signal that changes fastest, rising as the `moment` falls.

    `sampled` are the scores of the `sample` frames, which give the signal its scale.
    """
    lag = int(np.clip(round(_CHANGE_TIME / np.median(np.diff(time))), 1, time.size // 4))
    change = scores[lag:] - scores[:-lag]
    mix = np.linalg.eigh(change.T @ change)[1][:, -1]
    if (change @ mix) @ (moment[lag:] - moment[:-lag]) > 0:
        mix = -mix
    masked = np.ma.masked_invalid(sample)
    masked = masked - np.ma.median(masked, axis=2)[:, :, None]
    temporal_weights = sampled @ mix - np.mean(sampled @ mix)
    pattern = np.tensordot(temporal_weights, (masked - masked.mean(axis=0)).filled(0), 1) / (
        temporal_weights @ temporal_weights
    )
    scale = float(np.sort(np.hypot(*pattern))[-_TOP_SITES:].mean())
    return Contraction(scores @ mix * scale, float(np.quantile(residual, 0.25)) * scale)
