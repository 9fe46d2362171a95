"""The noise level of each frame, from a region where the gel moves only smoothly.

The cell's far field reaches any such region, so a smooth surface is removed first. Its knots are
several vectors apart, so that noise shared by neighbouring vectors mostly stays in the residual.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from tfmseries.arrays import Bools, Floats, known

# Distances between the smooth surface's knots, in half windows. Where cells pull everywhere, closer
# knots keep more of their pull out of the noise.
QUIET_KNOTS = 7.0
CROWDED_KNOTS = 3.5
MIN_VECTORS = 8  # their 16 values give a standard deviation to 18%
_MAD_TO_STD = 1.4826  # for a normal distribution
# In standard deviations. Normal noise passes the first once in 2,000 values, and the second never.
_CLIP, _OUTLIER = 3.5, 6.0
_CALIBRATION_VALUES = 40_000  # which give the share of noise that a fit leaves to 0.4%


@dataclass(frozen=True, eq=False)
class NoiseGauge:
    """Measures the noise in fields `[frame, component, point]` at fixed points."""

    x: Floats
    y: Floats
    knot_distance: float

    @property
    def points(self) -> Floats:
        """The places of the vectors, as `[point, xy]`."""
        return np.column_stack([self.x, self.y])

    def measure(self, fields: Floats) -> Floats:
        """Each frame's standard deviation; NaN where it has too few vectors."""
        present = known(fields)
        std = np.full(len(fields), np.nan)
        whole = np.all(present, axis=1) & (self.x.size >= MIN_VECTORS)
        if whole.any():
            residual = self.residual(fields[whole])
            std[whole] = robust_std(residual.reshape(whole.sum(), -1)) / self._fit[1]
            inliers = (np.abs(residual) <= _OUTLIER * std[whole, None, None]).all(axis=1)
            for frame, used in zip(np.flatnonzero(whole), inliers, strict=True):
                if MIN_VECTORS <= used.sum() < used.size:
                    std[frame] = self._measure_one(fields[frame], used, trim=False)
        for frame in np.flatnonzero(~whole):
            std[frame] = self._measure_one(fields[frame], present[frame])
        return std

    def residual(self, fields: Floats) -> Floats:
        """Fields less their smooth part; NaN where they are NaN."""
        present = known(fields)
        whole, residual = np.all(present, axis=1), np.full(fields.shape, np.nan)
        residual[whole] = self._fit[0].removed(fields[whole])
        for frame in np.flatnonzero(~whole & present.any(axis=1)):
            used = present[frame]
            residual[frame][:, used] = self._fit[0].removed(fields[frame][:, used], used)
        return residual

    def _measure_one(self, field: Floats, used: Bools, *, trim: bool = True) -> float:
        if used.sum() < MIN_VECTORS:
            return np.nan
        if used.mean() < 0.8 and not (used.mean() > 0.6 and self._fit[0].is_covered(used)):
            gauge = NoiseGauge(self.x[used], self.y[used], self.knot_distance)
            return gauge._measure_one(field[:, used], np.ones(used.sum(), bool), trim=trim)
        surface, gain = self._fit
        residual = surface.removed(field[:, used], used)
        kept_share = 1 - (1 - gain**2) / used.mean()
        std = float(robust_std(residual.reshape(1, -1))[0] / np.sqrt(kept_share))
        inliers = (np.abs(residual) <= _OUTLIER * std).all(axis=0)
        if trim and MIN_VECTORS <= inliers.sum() < inliers.size:
            used = used.copy()
            used[used] = inliers
            return self._measure_one(field, used, trim=False)
        return std

    @cached_property
    def _fit(self) -> tuple["_Surface", float]:
        """The richest spline basis that leaves most of the noise, and the share that it leaves."""
        size = self.x.size
        white = np.random.default_rng(0).normal(size=(-(-_CALIBRATION_VALUES // size), size))
        for degree, distance in ((3, self.knot_distance), (2, np.inf), (1, np.inf), (0, np.inf)):
            surface = _Surface(_tensor_splines(self.x, self.y, distance, degree))
            gain = robust_std(surface.removed(white).reshape(1, -1))[0] / white.std()
            if gain**2 > 0.55:
                break
        return surface, float(gain)


def raw_std(fields: Floats) -> Floats:
    """The paper's estimate: the plain standard deviation of all values in each frame."""
    values = np.ma.masked_invalid(fields.reshape(len(fields), -1))
    std: Floats = np.ma.filled(values.std(axis=1, ddof=1), np.nan)
    return std


def robust_std(values: Floats) -> Floats:
    """For each row, the root mean square of the values that the median marks as no outliers."""
    size = np.abs(values)
    kept = size <= _CLIP * _MAD_TO_STD * np.median(size, axis=1, keepdims=True)
    std: Floats = np.sqrt(np.square(size * kept).sum(axis=1) / kept.sum(axis=1))
    return std


class _Surface:
    """Least squares on a spline `basis`, at any subset of its points."""

    def __init__(self, basis: sparse.csr_array) -> None:
        self._basis, (points, size) = basis, basis.shape
        values, columns = (each.reshape(points, -1) for each in (basis.data, basis.indices))
        # What each point adds to the normal matrix, which is banded, as LAPACK stores it.
        one, other = np.triu_indices(values.shape[1])
        places = (columns[:, other] - columns[:, one]) * size + columns[:, one]
        self._bands = int(places.max()) // size + 1
        self._shares = sparse.csc_array(
            (
                (values[:, one] * values[:, other]).ravel(),
                places.ravel(),
                np.arange(points + 1) * one.size,
            ),
            shape=(self._bands * size, points),
        )
        self._normal = self._shares @ np.ones(points)

    def is_covered(self, used: Bools) -> bool:
        """Whether the points that are not `used` are scattered, so that they leave no spline bare."""
        left, whole = self._basis.T @ used.astype(float), self._basis.sum(axis=0)
        return bool(whole[left < whole / 3].sum() < 0.02 * whole.sum())

    def removed(self, fields: Floats, used: Bools | None = None) -> Floats:
        """The fields less their fit; they hold only the points that are `used`."""
        if not fields.size:
            return fields
        used = np.ones(self._basis.shape[0], bool) if used is None else used
        given = fields.reshape(-1, fields.shape[-1])
        values = np.zeros((used.size, len(given)))
        values[used] = (given - given.mean(axis=1, keepdims=True, dtype=float)).T
        absent = self._shares[:, np.flatnonzero(~used)]
        normal = (self._normal - absent @ np.ones(absent.shape[1])).reshape(self._bands, -1)
        normal[0] += 1e-9  # settles the splines that have no points under them
        weights = solveh_banded(normal, self._basis.T @ values, lower=True, check_finite=False)
        residual: Floats = values - self._basis @ weights
        return residual[used].T.reshape(fields.shape)


def _tensor_splines(x: Floats, y: Floats, distance: float, degree: int) -> sparse.csr_array:
    across, down = (_splines(axis, distance, degree) for axis in (x, y))
    width = degree + 1
    values = across.data.reshape(-1, width, 1) * down.data.reshape(-1, 1, width)
    columns = across.indices.reshape(-1, width, 1) * down.shape[1]
    columns = columns + down.indices.reshape(-1, 1, width)
    return sparse.csr_array(
        (values.ravel(), columns.ravel(), np.arange(x.size + 1) * width**2),
        shape=(x.size, across.shape[1] * down.shape[1]),
    )


def _splines(axis: Floats, distance: float, degree: int) -> sparse.csr_array:
    span = float(np.ptp(axis))
    count = max(1, round(span / distance))
    position = (axis - axis.min()) / (span or 1.0) * count
    return BSpline.design_matrix(position, np.arange(-degree, count + degree + 1.0), degree)
