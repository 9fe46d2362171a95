"""The change of scale and the rotation between two images, fitted on the gel that no cell touches.

A cell's far field also looks like a change of scale, so traction is allowed wherever the gel is
bent. What no such traction explains grows with distance, as only optics can make it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, known
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import node_response

_TILES = 500  # the vectors are averaged in about this many squares
_BENT_OVER_USUAL, _BENT_OF_PEAK = 4.0, 0.06  # where the curvature shows that a cell pulls
_CROWDED = 0.14  # the median curvature over the largest: cells everywhere, or only noise
_LAYERED = 1.25  # the coarse curvature over the fine one; noise gives under 1
_SCALES = ((1, 13), (5, 49))  # tiles that are averaged, and those of the plane around them
_LEAST_BARE = 0.25  # of the field
_FINEST = 1e-3  # of the peak displacement: how well the far field is known at best
_SIGNIFICANT = 6.0  # standard errors; more than usual, since neighbouring tiles share some noise
_SMALLEST = 5e-5  # a scale or an angle in radians; it moves the edge of 1,000 px by 0.03 px


def similarity(x: Floats, y: Floats) -> Floats:
    """The fields `[2, component, site]` of a unit scale and a radian's turn about the middle."""
    x, y = (axis - (axis.min() + axis.max()) / 2 for axis in (x, y))
    return np.array([[x, y], [-y, x]])


def optical_field(x: Floats, y: Floats, scale: Floats, degrees: Floats) -> Floats:
    """What each frame's change of scale and rotation add to the vectors."""
    return np.tensordot(np.column_stack([scale, np.radians(degrees)]), similarity(x, y), 1)


@dataclass(frozen=True, eq=False)
class OpticsFit:
    """It takes fields as `[frame, component, site]`, and gives `[frame, (scale, radians)]`."""

    tiles: sparse.csr_array  # 1 where a site belongs to a tile of bare gel
    modes: Floats  # `[value, mode]`: scale, rotation, and the two drifts
    whitening: Floats  # which discounts whatever the cells could have caused

    @classmethod
    def on_bare_gel(cls, x: Floats, y: Floats, sample: Floats, gel: Gel) -> "OpticsFit | None":
        """None where the cells of the `sample` frames leave too little of it."""
        side = np.sqrt(np.ptp(x) * np.ptp(y) / min(_TILES, x.size / 2))
        row, column = (((axis - axis.min()) / side).astype(int) for axis in (y, x))
        shape = row.max() + 1, column.max() + 1
        tile = np.ravel_multi_index((row, column), shape)
        tiles = sparse.csr_array(
            (np.ones(x.size), (tile, np.arange(x.size))), (np.prod(shape), x.size)
        )
        tiles = tiles.multiply(known(sample).mean(axis=0) > 0.5).tocsr()
        means, places = _means(tiles, sample), _means(tiles, np.array([[x, y]]))[0]
        there = np.isfinite(places[0])
        if min(shape) < 7 or there.mean() < 0.5:
            return None
        bent, noise = _bent(means, places, shape)
        bare = there & ~ndimage.binary_dilation(bent, np.ones((3, 3))).ravel()
        if bare.sum() < _LEAST_BARE * there.sum():
            return None
        # A cell that the edge cuts goes on beyond it.
        rows, columns = np.nonzero(np.pad(bent, 3, mode="edge"))
        sources = x.min() + (columns - 2.5) * side, y.min() + (rows - 2.5) * side
        dx, dy = (at[bare, None] - source for at, source in zip(places, sources, strict=True))
        xx, xy, yy = node_response(gel, dx, dy, side, side)
        peak = np.nanmax(np.abs(means - np.nanmedian(means, axis=2, keepdims=True)))
        own = node_response(gel, np.zeros(1), np.zeros(1), side, side)[0, 0]
        pull = np.block([[xx, xy], [xy, yy]]) / own / max(noise / peak, _FINEST) / 2
        lower = linalg.cholesky(np.eye(len(pull)) + pull @ pull.T, lower=True)
        drifts = np.kron(np.eye(2), np.ones(bare.sum()))
        modes = np.vstack([_means(tiles[bare], similarity(x, y)).reshape(2, -1), drifts]).T
        return cls(tiles[bare], modes, linalg.lapack.dtrtri(lower, lower=True)[0])

    def fit(self, fields: Floats) -> Floats:
        """Zero for a frame that has lost most of the bare gel."""
        return self._fit(fields)[:, 0]

    def finds_change(self, fields: Floats) -> bool:
        values, errors = self._fit(fields).swapaxes(0, 1)
        return bool(np.any(np.abs(values) > np.maximum(_SIGNIFICANT * errors, _SMALLEST)))

    def _fit(self, fields: Floats) -> Floats:
        """The values and their standard errors."""
        found, modes = np.zeros((len(fields), 2, 2)), self.whitening @ self.modes
        for result, values in zip(
            found, _means(self.tiles, fields).reshape(len(fields), -1), strict=True
        ):
            if (lost := np.isnan(values)).mean() > 0.5:
                continue
            basis = np.hstack([modes, self.whitening[:, lost]])  # a lost tile may hold anything
            white, inverse = self.whitening @ np.nan_to_num(values), np.linalg.inv(basis.T @ basis)
            weights = inverse @ (basis.T @ white)
            variance = np.square(white - basis @ weights).sum() / (white.size - weights.size)
            result[:] = weights[:2], np.sqrt(variance * inverse.diagonal()[:2])
        return found


def _means(tiles: sparse.csr_array, fields: Floats) -> Floats:
    values = fields.reshape(-1, fields.shape[2]).T
    sums, counts = tiles @ np.nan_to_num(values), tiles @ np.isfinite(values).astype(float)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).T.reshape(len(fields), 2, -1)


def _bent(means: Floats, places: Floats, shape: tuple[int, int]) -> tuple[Bools, float]:
    """The tiles that differ from a plane through their neighbours, and the noise of a tile."""
    there = np.flatnonzero(np.isfinite(places[0]))
    points, values = places.T[there], _off_plane(means[:, :, there], places[:, there])
    bent = np.ones(places.shape[1], bool)  # a cell may hide where vectors are lost
    fine, coarse = (_curvature(values, points, *each) for each in _SCALES)
    bent[there] = _stands_out(fine) | _stands_out(coarse)
    noise = float(np.median(fine))
    if noise > _CROWDED * np.quantile(fine, 0.99) and np.median(coarse) > _LAYERED * noise:
        bent[:] = True
    inner = np.pad(np.ones((shape[0] - 2, shape[1] - 2), bool), 1).ravel()
    bent &= inner | np.isfinite(places[0])  # the rim is lost to drift, not to a cell
    return bent.reshape(shape), noise


def _curvature(values: Floats, points: Floats, averaged: int, around: int) -> Floats:
    """In the few patterns that hold most of the movie, so that frames at rest add no noise."""
    near = KDTree(points).query(points, k=min(around, len(points)))[1]
    offsets = points[near] - points[near[:, :averaged]].mean(axis=1, keepdims=True)
    weights = -np.linalg.pinv(np.concatenate([np.ones((*near.shape, 1)), offsets], axis=2))[:, 0]
    weights[:, :averaged] += 1 / averaged
    curved = np.nan_to_num(np.einsum("fctn,tn->fct", values[:, :, near], weights))
    _, strengths, patterns = np.linalg.svd(curved.reshape(len(curved), -1), full_matrices=False)
    count = max(1, int(np.sum(strengths > 2 * np.median(strengths))))
    power = np.square(strengths[:count, None] * patterns[:count]).reshape(2 * count, -1)
    return np.asarray(np.sqrt(power.sum(axis=0) / len(curved)))


def _stands_out(sizes: Floats) -> Bools:
    usual, peak = np.quantile(sizes, [0.35, 0.99])
    return np.asarray(sizes > max(_BENT_OVER_USUAL * usual, _BENT_OF_PEAK * peak))


def _off_plane(values: Floats, places: Floats) -> Floats:
    basis = np.column_stack([np.ones(places.shape[1]), *places])
    return values - np.nan_to_num(values) @ np.linalg.pinv(basis).T @ basis.T
