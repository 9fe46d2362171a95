"""Signs that a displacement field is not what linear elasticity makes of a pulling cell."""

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats

_WRONG_WAY = 0.35  # of 1, which is all vectors pointing outward, or all going round
_LARGEST_STRAIN = 0.4
_NEIGHBOURS = 9
_MOST_POINTS = 20_000


def doubts(field: Floats, x: Floats, y: Floats) -> list[str]:
    """Warnings about one strong frame `[component, site]`."""
    present = np.isfinite(field[0])
    if present.sum() < 3 * _NEIGHBOURS:
        return []
    points, vectors = np.column_stack([x, y])[present], field.T[present]
    vectors = vectors - np.median(vectors, axis=0)
    some = slice(None, None, 1 + len(points) // _MOST_POINTS)
    near = KDTree(points).query(points[some], k=_NEIGHBOURS)[1]
    # The median of each neighbourhood, so that stray vectors decide nothing.
    found = _direction_doubts(points[some], np.median(vectors[near], axis=1))
    offsets = points[near] - points[near].mean(axis=1, keepdims=True)
    gradient = np.linalg.pinv(offsets) @ vectors[near]
    strain = np.abs(np.linalg.eigvalsh(gradient + gradient.swapaxes(1, 2))).max(axis=1) / 2
    if (largest := np.quantile(strain, 0.995)) > _LARGEST_STRAIN:
        found.append(
            f"Strains reach {largest:.0%}, too large for linear elasticity, so traction is "
            "unreliable there. Check that positions and vectors are in the same unit, "
            "or use a stiffer gel."
        )
    return found


def _direction_doubts(points: Floats, vectors: Floats) -> list[str]:
    size = np.hypot(*vectors.T)
    if not size.any():
        return []
    offsets = points - np.average(points, axis=0, weights=size**3)
    distance = np.hypot(*offsets.T) + 1e-12
    tensor = (offsets * (size**2 / distance)[:, None]).T @ vectors / np.sum(size**3)
    turning, outward = (
        abs(tensor[0, 1] - tensor[1, 0]),
        np.linalg.eigvalsh(tensor + tensor.T)[-1] / 2,
    )
    if outward > _WRONG_WAY:
        return [
            "The cell seems to push outward. Most likely the relaxed and the loaded image are "
            "swapped, the reference is not relaxed, or the y axis is flipped (see --y-up)."
        ]
    if turning > _WRONG_WAY:
        return [
            "The field turns round the cell as if mirrored. "
            "Most likely the y axis is flipped (see --y-up)."
        ]
    return []
