"""Stray vectors: single ones that no elastic gel could make, since their neighbours do not follow.

A real peak may stand as far from its surroundings. But the gel drags the nearest vectors along
with it, for displacement falls off only as one over the distance.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints, known

_NEAREST, _RING, _AROUND = 4, 8, 20  # neighbours: on a grid, the sides, the 3 x 3 and the 5 x 5
_FAR = 6.0  # in standard deviations, which normal noise passes once in 10⁸ vectors
_OVER_SPREAD = 5.0  # times the neighbours' own median misfit; the same distance, for noise
# Times how much the neighbours differ among themselves: real peaks stand on steep ground. At 4,
# simulated adhesions narrower than the spacing are spared, and nine strays in ten are found.
_OVER_VARIATION = 4.0
_SPIKE = (
    1.5  # a lone vector's residual is 8 times its neighbours', and a smooth peak's about theirs
)
# How far the nearest must follow, as a share of the peak and in standard deviations. They follow a
# single node's traction by a tenth or more, and chance moves them by 2 once in 200 times.
_DRAGGED_SHARE, _DRAGGED_STD = 0.05, 2.0
_MEDIAN_SIZE = np.sqrt(2 * np.log(2))  # of a vector whose components have a standard deviation of 1
_FEWEST_FRAMES, _IN_STEP = 8, 0.9  # and a share of the variance, which chance gives once in 1,000
_SAMPLED = 1000  # residuals that give a frame's noise to 2%


class StrayFinder:
    """For fields `[frame, component, point]` at fixed `points` `[point, xy]`."""

    def __init__(self, points: Floats) -> None:
        self._points, count = points, len(points)
        self._around = KDTree(points).query(points, k=_AROUND + 1)[1][:, 1:]
        ring = self._around[:, :_RING].ravel() % count  # with too few points, `find` finds none
        self._ring = sparse.csr_array(
            (np.ones(ring.size, np.float32), ring, np.arange(count + 1) * _RING), (count, count)
        )

    def find(self, fields: Floats) -> Bools:
        """As `[frame, point]`."""
        strays = self._find_once(fields)
        if (again := strays.any(axis=1)).any():  # strays that lie close together shield each other
            strays[again] |= self._find_once(np.where(strays[again, None], np.nan, fields[again]))
        for point in np.flatnonzero(strays.any(axis=0)).tolist():
            strays[:, point] &= not _keeps_step(fields, point, self._around[point])
        return strays

    def _find_once(self, fields: Floats) -> Bools:
        strays = np.zeros((len(fields), len(self._points)), bool)
        if len(self._points) <= 2 * _AROUND:
            return strays
        sizes = self._residual_sizes(fields)
        some = np.ma.masked_equal(sizes[:, :: 1 + sizes.shape[1] // _SAMPLED], 0)
        std = np.ma.median(some, axis=1).filled(np.inf) / _MEDIAN_SIZE
        frame, point = np.nonzero(sizes > (_FAR - 1) * std[:, None])
        usual = np.median(sizes[frame[:, None], self._around[point, :_RING]], axis=1)
        frame, point = (each[sizes[frame, point] > _SPIKE * usual] for each in (frame, point))
        if frame.size:
            around = self._around[point]
            offsets = self._points[around] - self._points[point, None]
            differences = fields[frame[:, None], :, around] - fields[frame, :, point][:, None]
            strays[frame, point] = _stands_alone(offsets, differences, std[frame])
        return strays

    def _residual_sizes(self, fields: Floats) -> Floats:
        """Each vector's distance from the mean of its ring; zero where that is not known."""
        there = np.ascontiguousarray(known(fields).T)
        counts = self._ring @ there.astype(np.float32)
        squares = np.zeros(there.shape, np.float32)
        for component in fields.transpose(1, 2, 0):
            values = np.where(there, np.ascontiguousarray(component, np.float32), 0)
            squares += np.square(values - self._ring @ values / np.maximum(counts, 1))
        return np.sqrt(squares * (there & (counts >= _NEAREST))).T


def _stands_alone(offsets: Floats, differences: Floats, std: Floats) -> Bools:
    """For each suspect, given its neighbours' places and vectors relative to its own."""
    there = np.isfinite(differences[..., 0])
    basis = np.concatenate(
        [np.ones((*there.shape, 1)), offsets / np.abs(offsets).max(axis=(1, 2), keepdims=True)],
        axis=2,
    )
    misfit = differences - np.nanmedian(differences, axis=1, keepdims=True)
    variation = np.nanmedian(np.linalg.norm(misfit, axis=2), axis=1)
    for _ in range(3):  # a plane through the neighbours, which other strays among them do not tilt
        sizes = np.linalg.norm(misfit, axis=2)
        spread = np.fmax(np.nanmedian(sizes, axis=1), 1e-3 * std)
        weights = np.nan_to_num(1 / (1 + (sizes / (2 * spread[:, None])) ** 2))[..., None]
        plane = np.linalg.pinv(basis * weights) @ np.nan_to_num(differences * weights)
        misfit = differences - basis @ plane
    height = np.linalg.norm(plane[:, 0], axis=1)
    along = np.einsum("snc,sc->sn", misfit, -plane[:, 0]) / np.fmax(height, 1e-30)[:, None]
    along = np.ma.masked_invalid(along)
    dragged = np.ma.median(along[:, :_NEAREST], axis=1) - np.ma.median(along[:, _RING:], axis=1)
    spread = np.nanmedian(np.linalg.norm(misfit, axis=2), axis=1)
    far = height > np.max([_FAR * std, _OVER_SPREAD * spread, _OVER_VARIATION * variation], axis=0)
    return far & (dragged.filled(np.inf) < np.maximum(_DRAGGED_SHARE * height, _DRAGGED_STD * std))


def _keeps_step(fields: Floats, point: int, around: Ints) -> bool:
    """Whether a vector stands out in proportion to the deformation around it, frame after frame.

    So does an adhesion that is much smaller than the spacing of the vectors, and no mistake does.
    """
    local = fields[:, :, np.append(point, around)]
    local = local[known(local)[:, 0] & (known(local).sum(axis=1) > _RING)]
    if len(local) < _FEWEST_FRAMES:
        return False
    local = np.nan_to_num(local - np.nanmean(local[:, :, 1:], axis=2, keepdims=True))
    local -= local.mean(axis=0)
    course = np.linalg.svd(local[:, :, 1:].reshape(len(local), -1), full_matrices=False)[0][:, 0]
    own = local[:, :, 0]
    return bool(np.square(course @ own).sum() > _IN_STEP * np.square(own).sum())
