"""Cells keep their numbers as they move."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from tfmseries.arrays import Bools, Ints
from tfmseries.cells.finding import FoundCells

_FLEETING = 0.03  # of the strongest cell's forces, summed over time
_SAME_CELL = 0.3  # the overlap with where it was last seen, over the smaller of the two regions


def follow(moments: Sequence[FoundCells]) -> FoundCells:
    """All as one, with `labels` as `[moment, node]`. The strongest whole cell comes first."""
    last: list[Bools] = []
    cut_off: list[bool] = []
    force: list[float] = []
    labels = np.zeros((len(moments), moments[0].labels.size), np.int16)
    for row, found in zip(labels, moments, strict=True):
        regions = found.labels == np.arange(1, found.force.size + 1)[:, None]
        same = _matched(regions, np.array(last, bool).reshape(-1, row.size))
        for cell, region in enumerate(regions):
            if (number := same.get(cell, len(last))) == len(last):
                last, cut_off, force = [*last, region], [*cut_off, False], [*force, 0.0]
            last[number], row[region] = region, number + 1
            cut_off[number] |= bool(found.cut_off[cell])
            force[number] += found.force[cell]
    order = np.lexsort((np.negative(force), np.array(cut_off)))
    order = order[np.array(force)[order] > _FLEETING * max(force, default=0)]
    renumbered = np.zeros(len(force) + 1, np.int16)
    renumbered[order + 1] = np.arange(1, order.size + 1)
    even = 2 * sum(found.even for found in moments) > len(moments)
    labels = renumbered[labels]
    for whole in np.flatnonzero(~np.array(cut_off, bool)[order]).tolist():
        _bridge(labels, whole + 1)
    return FoundCells(labels, np.array(cut_off, bool)[order], np.array(force)[order], even)


def _bridge(labels: Ints, number: int) -> None:
    """A cell that is too weak to be seen keeps its nearest region, unless another is there by then."""
    regions = labels == number
    seen = np.flatnonzero(regions.any(axis=1))
    for moment in np.setdiff1d(np.arange(len(labels)), seen):
        region = regions[seen[np.abs(seen - moment).argmin()]]
        if 2 * (free := region & (labels[moment] == 0)).sum() > region.sum():
            labels[moment, free] = number


def _matched(now: Bools, before: Bools) -> dict[int, int]:
    shared = now.astype(np.float32) @ before.T
    overlap = shared / np.maximum(np.minimum.outer(now.sum(axis=1), before.sum(axis=1)), 1)
    pairs = zip(*linear_sum_assignment(shared, maximize=True), strict=True)
    return {int(one): int(other) for one, other in pairs if overlap[one, other] > _SAME_CELL}
