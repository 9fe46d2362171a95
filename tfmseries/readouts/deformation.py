"""Which way a displacement field points, and how much it strains the gel."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats
from tfmseries.readouts.handedness import mirror_advantage

_NEIGHBOURS = 9  # a vector and the eight around it
_NEAREST = 5  # whose median an outlier does not move
_LARGE = 0.6  # of the peak: about the part of the field that lies under the adhesions
_STANDS_OUT = 3.0  # times the median size; the peaks of noise, smoothed like this, stay below it
_SIGNIFICANT = 6.0  # errors; noise passes that in one vector of 65 million
_MORE_THAN_ELSEWHERE = 1.3
_MOST_POINTS = 20_000  # more take longer and tell nothing new


@dataclass(frozen=True)
class Deformation:
    """The direction and strain of one displacement field, for the checks to judge."""

    outward: float  # 1 where all vectors point away from their centre, along some axis
    turning: float  # 1 where the whole field turns as one
    strain: float  # the largest principal strain, but for the top 0.5% of places
    mirrored: float  # positive where elasticity explains the field better with v negated
    lost_at_peak: float  # the share of vectors that are missing where the gel moves most


def measure_deformation(
    field: Floats, x: Floats, y: Floats, error: Floats | None = None
) -> Deformation | None:
    """Measure a strong frame `[component, site]`. Return None if it has too few vectors.

    If no vector stands out from its own `error`, the field has no peak at which to lose any.
    """
    present = np.isfinite(field[0])
    if present.sum() < 3 * _NEIGHBOURS:
        return None
    points, vectors = np.column_stack([x, y])[present], field.T[present]
    vectors = vectors - np.median(vectors, axis=0)
    some = slice(None, None, 1 + len(points) // _MOST_POINTS)
    near = KDTree(points).query(points[some], k=_NEIGHBOURS)[1]
    # The median of each neighbourhood, so that outliers decide nothing.
    outward = _outward(points[some], np.median(vectors[near], axis=1))
    moved = error is None or (np.hypot(*vectors.T) > _SIGNIFICANT * error[present]).any()
    return Deformation(
        outward,
        _turning(points, vectors),
        _largest_strain(points[near], vectors[near]),
        mirror_advantage(points, vectors),
        _lost_at_peak(points, vectors, np.column_stack([x, y])[~present]) if moved else 0.0,
    )


def largest_strain(field: Floats, x: Floats, y: Floats) -> float:
    """Return `Deformation.strain` of a field `[component, site]` that lacks no vector."""
    points = np.column_stack([x, y])
    some = points[:: 1 + len(points) // _MOST_POINTS]
    near = KDTree(points).query(some, k=min(_NEIGHBOURS, len(points)))[1]
    return _largest_strain(points[near], field.T[near])


def _largest_strain(points: Floats, vectors: Floats) -> float:
    """Fit a gradient to each neighbourhood `[place, neighbour, component]`, and take its strain."""
    gradient = np.linalg.pinv(points - points.mean(axis=1, keepdims=True)) @ vectors
    strain = np.abs(np.linalg.eigvalsh(gradient + gradient.swapaxes(1, 2))).max(axis=1) / 2
    return float(np.quantile(strain, 0.995))


def _lost_at_peak(points: Floats, vectors: Floats, lost: Floats) -> float:
    """Return the share of the largest vectors that are lost, sizing each by its neighbours."""
    sizes, tree = np.hypot(*vectors.T), KDTree(points)
    strong = np.argsort(sizes)[-max(_NEIGHBOURS, sizes.size // 100) :]
    peak = np.median(sizes[tree.query(points[strong], k=_NEAREST)[1]], axis=1).max()
    if not len(lost) or peak < _STANDS_OUT * np.median(sizes):
        return 0.0
    missing = np.sum(np.median(sizes[tree.query(lost, k=_NEAREST)[1]], axis=1) > _LARGE * peak)
    share = float(missing / (missing + np.sum(sizes > _LARGE * peak)))
    # Vectors that are missing everywhere alike were not lost to the cell.
    return share if share > _MORE_THAN_ELSEWHERE * len(lost) / (len(lost) + len(points)) else 0.0


def _outward(points: Floats, vectors: Floats) -> float:
    size = np.hypot(*vectors.T)
    if not size.any():
        return 0.0
    offsets = points - np.average(points, axis=0, weights=size**3)
    distance = np.hypot(*offsets.T) + 1e-12
    tensor = (offsets * (size**2 / distance)[:, None]).T @ vectors / np.sum(size**3)
    return float(np.linalg.eigvalsh(tensor + tensor.T)[-1] / 2)


def _turning(points: Floats, vectors: Floats) -> float:
    """Return the share of the vectors' variance that a rotation of the whole field explains."""
    (x, y), (u, v) = (each.T - each.mean(axis=0)[:, None] for each in (points, vectors))
    return float(np.sum(x * v - y * u) ** 2 / (np.sum(x**2 + y**2) * np.sum(u**2 + v**2) + 1e-300))
