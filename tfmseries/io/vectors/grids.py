"""Recognising a grid in a list of positions, despite rounded coordinates and missing rows."""

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Sites

_OFF_GRID = 0.1  # the most that rounding may have moved a coordinate, as a share of the step
_MIN_FILL = 0.25  # emptier grids are beads whose positions were rounded


def find_sites(x: Floats, y: Floats) -> Sites:
    """Return the even grid that these positions lie on, or else them as scattered beads."""
    across, down = _even_axis(x), _even_axis(y)
    if across is None or down is None or x.size < _MIN_FILL * across.size * down.size:
        return Sites(x, y, gridded=False)
    return Sites(across, down, gridded=True)


def locate(sites: Sites, x: Floats, y: Floats) -> Ints:
    """Return the number of the site at each position, or −1 where there is none."""
    if not sites.gridded:
        if np.array_equal(x, sites.x) and np.array_equal(y, sites.y):
            return np.arange(x.size)
        distance, nearest = KDTree(np.column_stack(sites.points())).query(np.column_stack([x, y]))
        return np.where(distance <= 1e-5 * (np.ptp(sites.x) + np.ptp(sites.y)), nearest, -1)
    column, row = _steps(sites.x, x), _steps(sites.y, y)
    return np.where((column < 0) | (row < 0), -1, row * sites.x.size + column)


def _steps(axis: Floats, values: Floats) -> Ints:
    position = (values - axis[0]) / (axis[-1] - axis[0]) * (axis.size - 1)
    index = np.rint(np.clip(position, -1, axis.size)).astype(int)
    return np.where((np.abs(position - index) <= _OFF_GRID) & (index < axis.size), index, -1)


def _even_axis(values: Floats) -> Floats | None:
    distinct = np.unique(values)
    if distinct.size < 2:
        return None
    gaps = np.diff(distinct)
    # Values that differ only in their last digits are one line of the grid.
    between_lines = gaps > _OFF_GRID * np.quantile(gaps, 0.99, method="lower")
    steps = np.rint(gaps / np.quantile(gaps[between_lines], 0.25, method="lower"))
    if not 1 <= steps.sum() <= values.size:
        return None
    index = np.concatenate([[0], np.cumsum(steps)])
    axis = np.linspace(distinct[0], distinct[-1], int(index[-1]) + 1)
    return axis if (_steps(axis, distinct) == index).all() else None
