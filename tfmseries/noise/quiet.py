"""Finding the part of the field where the noise can be measured."""

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, known
from tfmseries.noise.gauge import MIN_VECTORS, NoiseGauge

# Distances between the smooth part's knots, in spacings of the vectors. Where cells pull
# everywhere, closer knots keep more of their pull out of the noise.
QUIET_KNOTS, CROWDED_KNOTS = 7.0, 3.5

# over which fine-scale structure is averaged: a disc as wide as the knots are apart
_NEIGHBOURS = 37
_MASK_MARGIN = 3.0  # in spacings of the vectors; a window and a half at the usual overlap
_PASSES = 5  # each drops at most 30%, so at least a sixth of the field is left
# Tuned on simulated cells and on the public monolayer: how much more the wide knots leave than
# the close ones, and how much more structure a cell has than bare gel.
_NOT_WHITE, _DEFORMED, _STANDS_OUT = 1.25, 2.0, 6.0
_MOST_STRAY = 30.0  # times the median square; normal noise exceeds that once in 10⁹ vectors


def find_quiet_region(
    points: Floats, fields: Floats, spacing: float, cell: Bools | None = None
) -> Bools | None:
    """The points with the least fine-scale structure in sample `fields`, away from the `cell`.

    None if cells pull everywhere. Neighbouring points must overlap by no more than about half.
    """
    if len(points) < 3 * MIN_VECTORS:
        return None
    # What lies outside a mask need not be bare, so the mask has no say in whether any gel is.
    region = quiet_part(points, fields, spacing, np.ones(len(points), bool))
    if _is_crowded(points, fields, region, spacing):
        return None
    if cell is not None and cell.any():
        region &= KDTree(points[cell]).query(points)[0] > _MASK_MARGIN * spacing
    return region if region.sum() >= 3 * MIN_VECTORS else None


def quiet_part(points: Floats, fields: Floats, spacing: float, region: Bools) -> Bools:
    """A region less the parts that have clearly more fine-scale structure than the rest."""
    region = region.copy()
    for _ in range(_PASSES):
        if not known(fields[:, :, region]).any():
            break
        structure = _structure(points[region], fields[:, :, region], spacing)
        # Chance alone spreads the structure of a few frames. Cutting into that would bias it low.
        limit = np.quantile(structure, 0.25) * (1.25 + 0.75 / np.sqrt(len(fields)))
        # The smooth surface rings around a cell, so drop only the worst and fit again.
        quiet = structure <= max(limit, np.quantile(structure, 0.7))
        if quiet.all() or quiet.sum() < 3 * MIN_VECTORS:
            break
        region[region] = quiet
    return region


def _structure(points: Floats, fields: Floats, spacing: float) -> Floats:
    residual = NoiseGauge(points[:, 0], points[:, 1], QUIET_KNOTS * spacing).residual(fields)
    squares = np.ma.masked_invalid(np.square(residual).mean(axis=1))
    # A stray vector must not outweigh a place that is rough in every frame.
    capped = np.ma.minimum(squares, _MOST_STRAY * np.ma.median(squares, axis=1)[:, None]).mean(
        axis=0
    )
    neighbours = KDTree(points).query(points, k=min(_NEIGHBOURS, len(points)))[1]
    structure: Floats = capped.filled(capped.max())[neighbours].mean(axis=1)
    return structure


def _is_crowded(points: Floats, fields: Floats, region: Bools, spacing: float) -> bool:
    """Whether even the quietest region moves like a gel under cells.

    Closer knots leave independent noise as it is, take up to a third off tracking noise, and
    far more off a deformation. In between, the region counts as quiet only if some other place
    stands out against it.
    """
    x, y = points[region].T
    fine, coarse = (
        np.ma.masked_invalid(NoiseGauge(x, y, knots * spacing).measure(fields[:, :, region]))
        for knots in (CROWDED_KNOTS, QUIET_KNOTS)
    )
    growth = np.ma.median(coarse / fine)
    structure = _structure(points, fields, spacing)
    stands_out = np.quantile(structure, 0.98) > _STANDS_OUT * np.median(structure[region])
    return bool(growth > (_DEFORMED if stands_out else _NOT_WHITE))
