"""The shapes that stress is solved on. Regions and labels are `[y, x]` on the traction's mesh."""

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints

# Judgements. Cells are at the field's edge if the traction there reaches this share of their peak,
_PULLS_AT_EDGE = 0.25
# or if their net force is this share of their total force.
_HELD_FROM_OUTSIDE = 0.1
# The share of a region's rim at the field's edge, from which no free edge fixes its stress.
_ENCLOSED = 0.75


def pieces(region: Bools) -> list[Bools]:
    """Split a region into connected parts. Nodes that touch only at a corner carry no force."""
    labels, count = ndimage.label(region)
    return [labels == number for number in range(1, count + 1)]


def at_edge(region: Bools) -> Bools:
    """Flag the nodes of a region that lie on the field's edge."""
    edge = region.copy()
    edge[1:-1, 1:-1] = False
    return edge


def runs_out(region: Bools, traction: Floats) -> bool:
    """Tell whether cells go on beyond the field, by their peak `traction` `[component, y, x]`."""
    size, edge = np.hypot(*traction), at_edge(region)
    if not edge.any():
        return False
    pulling = np.quantile(size[edge], 0.98) > _PULLS_AT_EDGE * np.quantile(size[region], 0.995)
    return bool(pulling or imbalance(traction[:, region]) > _HELD_FROM_OUTSIDE)


def is_enclosed(region: Bools) -> bool:
    """Tell whether nearly all of a region's rim is the field's edge."""
    rim = region & ~ndimage.binary_erosion(ndimage.binary_fill_holes(region))
    return bool(at_edge(region).sum() >= _ENCLOSED * rim.sum())


def imbalance(traction: Floats) -> float:
    """Return the net force over the total force, for traction `[component, node]`."""
    return float(np.hypot(*traction.sum(axis=1)) / (np.hypot(*traction).sum() + 1e-30))


def without_slits(labels: Ints) -> Ints:
    """Give each node on a thin line between two outlines to one of those neighbours."""
    padded, closed = np.pad(labels, 1), labels.copy()
    for before, after in (
        (padded[:-2, 1:-1], padded[2:, 1:-1]),
        (padded[1:-1, :-2], padded[1:-1, 2:]),
    ):
        slit = (closed == 0) & (before > 0) & (after > 0) & (before != after)
        closed[slit] = before[slit]
    return closed


def widths(region: Bools, step: float) -> Floats:
    """Return at each node the diameter of the largest circle about it that fits in the region."""
    distance = ndimage.distance_transform_edt(np.pad(region, 1))[1:-1, 1:-1]
    return np.maximum(2 * distance - 1, 0) * step
