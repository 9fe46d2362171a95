"""Interpolating one frame's vectors to places between them."""

import numpy as np
from scipy.interpolate import RBFInterpolator, RectBivariateSpline
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Sites

# How far from the nearest vector a value is still trusted, in spacings. On a grid that bridges
# holes two vectors wide. Among random beads, 3 places in a million are farther from all of them.
_MAX_GRID_DISTANCE = 1.5
_MAX_BEAD_DISTANCE = 2.0
_NEIGHBOURS = 16  # of a local thin-plate spline: two rings of vectors
_STENCIL = 2  # the nodes on each side of a place that decide a cubic spline there


def values_at(sites: Sites, field: Floats, places: Floats) -> Floats:
    """Interpolate a `field` `[site, xy]` to `places`. Return NaN far from any vector."""
    points, known = np.column_stack(sites.points()), np.isfinite(field.sum(axis=1))
    tree, values = KDTree(points[known]), np.full(places.shape, np.nan)
    on_grid = sites.gridded and min(sites.shape) > 1
    if on_grid:
        spacing = max(np.diff(sites.x).max(), np.diff(sites.y).max())
        max_distance = _MAX_GRID_DISTANCE * spacing
    else:
        max_distance = _MAX_BEAD_DISTANCE * sites.spacing() / np.sqrt(known.mean())
    near = np.isfinite(places.sum(axis=1))
    near[near] = tree.query(places[near])[0] <= max_distance
    if not on_grid:
        values[near] = _thin_plate(tree, field[known], places[near])
        return values
    filled = _filled(field, points, known, tree, max_distance + _STENCIL * spacing)
    # A line more all round, continued straight, serves the points that have just left the field.
    y, x = (np.pad(axis, 1, "reflect", reflect_type="odd") for axis in (sites.y, sites.x))
    near &= ((places >= [x[0], y[0]]) & (places <= [x[-1], y[-1]])).all(axis=1)
    for component, part in enumerate(filled.T):
        padded = np.pad(part.reshape(sites.shape), 1, "reflect", reflect_type="odd")
        values[near, component] = RectBivariateSpline(y, x, padded).ev(*places[near].T[::-1])
    return values


def _filled(field: Floats, points: Floats, known: Bools, tree: KDTree, needed: float) -> Floats:
    """Fill a grid's holes. Deeper in a hole than `needed`, any finite value will do."""
    filled, holes = field.copy(), np.flatnonzero(~known)
    distance, nearest = tree.query(points[holes])
    filled[holes] = field[known][nearest]
    shallow = holes[distance <= needed]
    filled[shallow] = _thin_plate(tree, field[known], points[shallow])
    return filled


def _thin_plate(tree: KDTree, vectors: Floats, places: Floats) -> Floats:
    if not len(places):
        return np.zeros((0, 2))
    try:
        # The trace of smoothing lets two beads share a place.
        return RBFInterpolator(tree.data, vectors, _NEIGHBOURS, smoothing=1e-9)(places)
    except (np.linalg.LinAlgError, ValueError):  # the vectors at hand lie on one line
        return vectors[tree.query(places)[1]]
