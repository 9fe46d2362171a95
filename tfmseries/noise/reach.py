"""How far apart two vectors must be for their noise to be independent.

Overlapping windows share noise, which is therefore smooth, like a cell's far field. But its
roughness stops growing with distance once the windows no longer overlap, and a far field's does not.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats

_LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24)  # spacings of the vectors; 16 is an overlap of 94%
_STENCIL = np.stack(np.meshgrid(*[np.arange(4) - 1.0] * 2), axis=-1).reshape(-1, 2)
_POWERS = [(i, j) for i in range(4) for j in range(4 - i)]  # of a cubic
_MOST_STENCILS, _FEWEST_STENCILS = 600, 8  # the most give the roughness to about 3%
# In tracked movies roughness grows with a power of 1.3 to 6 within a window, and under 1 beyond.
_LEVEL_POWER = 1.15
_FIRST_POWER = 0.5  # scattered vectors show less of it between one spacing and two
# Noise is equally rough everywhere: 1.8 by chance, and up to 2.5 in real movies. Where simulated
# adhesions make the roughness, it is 3.4 to over 100.
_UNEVEN = 3.0
_TILES = 10  # across a field, among which the calmer are chosen
# Roughness that grows by less from one spacing to two is put down to a far field. An overlap of a
# quarter more than doubles it.
_LEAST_GROWTH = 1.15


@dataclass(frozen=True)
class _Roughness:
    usual: float = np.nan  # the median over places and frames
    unevenness: float = np.nan  # that, over the lowest decile


def noise_reach(points: Floats, fields: Floats, spacing: float) -> int | None:
    """In spacings; None where roughness does not level off as that of noise would.

    `fields` are `[frame, component, point]`.
    """
    tree, centres = KDTree(points), points[_calmer_half(points, fields)]
    before = first = _roughness(tree, fields, centres, spacing, _LAGS[0])
    for lag, following in pairwise(_LAGS):
        after = _roughness(tree, fields, centres, spacing, following)
        if np.isnan(after.usual / before.usual) or before.unevenness > max(
            _UNEVEN, first.unevenness
        ):
            break
        power = np.log(after.usual / before.usual) / np.log(following / lag)
        if power < (_FIRST_POWER if lag == 1 else _LEVEL_POWER):
            return lag
        before = after
    return None


def is_shared(points: Floats, fields: Floats, spacing: float) -> bool:
    """Whether neighbours on bare gel share their noise, beyond what chance would suggest."""
    tree = KDTree(points)
    near, far = (_roughness(tree, fields, points, spacing, lag).usual for lag in (1, 2))
    # Each stencil's 32 values leave 12 free, and a reference's noise is the same in all frames.
    freedom = min(len(points), len(_STENCIL) * _MOST_STENCILS) * 12 / 16 * np.sqrt(len(fields))
    return bool(far / near > _LEAST_GROWTH + 3 * np.sqrt(4 / freedom))


def _roughness(
    tree: KDTree, fields: Floats, centres: Floats, spacing: float, lag: int
) -> _Roughness:
    """The variance that a cubic leaves among 4 x 4 vectors `lag` spacings apart; NaN if none fit."""
    points, distance = tree.data, lag * spacing
    centres = np.random.default_rng(0).permutation(centres)[: 2 * _MOST_STENCILS]
    if len(points) < len(_STENCIL):
        return _Roughness()
    if lag == 1:  # scattered vectors are too uneven to be matched to the places of a stencil
        away, stencils = tree.query(centres + spacing / 2, k=len(_STENCIL))
        fits = away.max(axis=1) < 3 * spacing
    else:
        away, stencils = tree.query(centres[:, None] + distance * _STENCIL)
        fits = (np.diff(np.sort(stencils), axis=1) > 0).all(axis=1) & (away.max(axis=1) < distance)
    if len(stencils := stencils[fits][:_MOST_STENCILS]) < _FEWEST_STENCILS:
        return _Roughness()
    offsets = (points[stencils] - points[stencils].mean(axis=1, keepdims=True)) / distance
    cubics = np.stack([offsets[..., 0] ** i * offsets[..., 1] ** j for i, j in _POWERS], axis=-1)
    beyond = np.linalg.qr(cubics, "complete")[0][..., len(_POWERS) :]
    values = fields[:, :, stencils].transpose(2, 0, 1, 3).reshape(len(stencils), -1, len(_STENCIL))
    squares = np.square(values @ beyond).reshape(len(stencils), len(fields), -1).mean(axis=2)
    if not (squares := squares[squares > 0]).size:
        return _Roughness()
    low, usual = np.quantile(squares, [0.1, 0.5])
    return _Roughness(usual, usual / low)


def _calmer_half(points: Floats, fields: Floats) -> Bools:
    """The points in those tiles of the field within which the gel is least deformed."""
    cells = (
        (points - points.min(axis=0)) / np.sqrt(np.ptp(points, axis=0).prod()) * _TILES
    ).astype(int)
    tile = np.unique(cells[:, 0] * (cells.max() + 1) + cells[:, 1], return_inverse=True)[1]
    squares = np.zeros(tile.max() + 1)
    for row in fields.reshape(-1, len(points)):
        there = np.isfinite(row)
        count, total, power = (
            np.bincount(tile[there], row[there] ** n, squares.size) for n in range(3)
        )
        squares += (power - total**2 / np.maximum(count, 1)) / np.maximum(count - 1, 1)
    return squares[tile] <= np.median(squares[tile])
