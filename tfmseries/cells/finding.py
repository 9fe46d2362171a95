"""The cells in a few frames of traction, each with a generous region."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.cells.grouping import PatchGroup, group_patches
from tfmseries.cells.patches import Patches, find_patches
from tfmseries.geometry import Grid

# The median traction over the peak. Clear cells give under 0.1, and a layer or noise 0.17 to 0.4.
_EVEN = 0.14
_EXPLAINED = 0.5  # of the squared traction: a weak cell in noise still holds more than this
_MARGIN_OF_LENGTH, _MARGIN_OF_WIDTH = 0.12, 3.0  # smoothing spreads traction past the outline


@dataclass(frozen=True, eq=False)
class FoundCells:
    labels: Ints  # per node: 0, or the cell's number from 1
    cut_off: Bools  # per cell
    force: Floats  # per cell, on any scale
    even: bool = False  # no place stands out


def find_cells(traction: Floats, mesh: Grid, spacing: float) -> FoundCells:
    """In `traction` `[frame, component, node]`, which came from vectors `spacing` apart."""
    patches = find_patches(traction, mesh, spacing)
    groups = group_patches(patches, mesh)
    if _astray(groups) > 0.25:
        # With the images swapped every cell pushes. It is found all the same, to be checked.
        pushing = group_patches(patches.reversed(), mesh)
        if (
            _astray(pushing) < 0.1
            and _share(pushing, whole=True) > _share(groups, whole=True) + 0.25
        ):
            groups = pushing
    explained = sum(patches.power[group.patches].sum() for group in groups if group.whole)
    even = bool(patches.evenness > _EVEN and explained < _EXPLAINED)
    groups = [] if even else groups
    return FoundCells(
        _regions(groups, patches, mesh),
        np.array([not group.whole for group in groups], bool),
        np.array([group.force for group in groups]),
        even,
    )


def _share(groups: list[PatchGroup], *, whole: bool) -> float:
    return sum(g.force for g in groups if g.whole == whole) / (sum(g.force for g in groups) or 1)


def _astray(groups: list[PatchGroup]) -> float:
    """The share of the forces that neither balance nor touch the edge."""
    return sum(g.force for g in groups if not (g.whole or g.at_edge)) / (
        sum(g.force for g in groups) or 1
    )


def _regions(groups: list[PatchGroup], patches: Patches, mesh: Grid) -> Ints:
    """Each group's hull with a margin. Where two meet, a node goes to the one with the nearer patch."""
    labels, nearest = np.zeros(mesh.size, int), np.full(mesh.size, np.inf)
    nodes, steps = np.column_stack(mesh.nodes()), (mesh.dy, mesh.dx)
    for number, group in enumerate(groups, start=1):
        own = np.isin(patches.of_node, group.patches)
        corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * mesh.dx / 4
        hull = ConvexHull((nodes[own, None] + corners).reshape(-1, 2))
        inside = (nodes @ hull.equations[:, :2].T + hull.equations[:, 2] < 0).all(axis=1)
        to_hull, to_patch = (
            ndimage.distance_transform_edt(~each.reshape(mesh.shape), steps).ravel()
            for each in (inside, own)
        )
        length = np.hypot(*np.ptp(nodes[own], axis=0))
        within = to_hull <= max(_MARGIN_OF_LENGTH * length, _MARGIN_OF_WIDTH * patches.width)
        taken = within & (to_hull + to_patch / 4 < nearest)
        labels[taken], nearest[taken] = number, (to_hull + to_patch / 4)[taken]
    return labels
