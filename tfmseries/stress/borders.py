"""The forces between cells that touch. `labels` are `[y, x]`, and 0 outside the sheet."""

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.geometry import Grid
from tfmseries.stress.sheet import ElasticSheet

_SPILL = 2.0  # spacings of the vectors, to which smoothing spreads traction past an outline


def touching(labels: Ints) -> list[tuple[int, int]]:
    """List the pairs of cells that share a side of a node, with the lower number first."""
    sides = [(labels[:-1], labels[1:]), (labels[:, :-1], labels[:, 1:])]
    pairs = np.sort(np.hstack([np.reshape(side, (2, -1)) for side in sides]), axis=0)
    pairs = np.unique(pairs[:, (pairs[0] > 0) & (pairs[0] < pairs[1])], axis=1)
    return list(zip(*pairs.tolist(), strict=True))


def gathered(traction: Floats, region: Bools, mesh: Grid, spacing: float) -> Floats:
    """Move traction `[frame, component, y, x]` just outside a region to its nearest node."""
    distance, nearest = ndimage.distance_transform_edt(
        ~region, (mesh.dy, mesh.dx), return_indices=True
    )
    spilt, result = ~region & (distance <= _SPILL * spacing * 1.001), traction.copy()
    np.add.at(result.T, tuple(nearest[::-1, spilt]), traction[..., spilt].T)
    return result


def pair_forces(
    sheet: ElasticSheet, cells: Ints, traction: Floats, pairs: list[tuple[int, int]]
) -> Floats:
    """Return the force of each pair's second cell on its first, as `[pair, frame, xy]` in pN.

    `cells` gives each element's cell. Where three meet in a corner, its forces are shared evenly.
    """
    forces, corners = sheet.corner_forces(traction), sheet.corners.reshape(-1, 4)
    meets = np.zeros((cells.max() + 1, corners.max() + 1), bool)
    meets[cells[:, None], corners] = True
    share = 1 / meets.sum(axis=0)

    def towards(one: int, other: int) -> Floats:
        own = corners[cells == one]
        return np.einsum("fekc,ek->fc", forces[:, cells == one], meets[other, own] * share[own])

    return np.array([towards(one, other) - towards(other, one) for one, other in pairs])


def border_tension(stress: Floats, labels: Ints, pair: tuple[int, int], mesh: Grid) -> Floats:
    """Return the mean normal `stress` `[frame, (xx, xy, yy), y, x]` across two cells' border."""
    one, other = (labels == number for number in pair)
    border = (one & ndimage.binary_dilation(other)) | (other & ndimage.binary_dilation(one))
    near_one, near_other = (ndimage.gaussian_filter(each * 1.0, 1.5) for each in (one, other))
    y, x = np.gradient(near_one / (near_one + near_other + 1e-30), mesh.dy, mesh.dx)
    normal = np.array([x * x, 2 * x * y, y * y])[:, border] / (np.hypot(x, y)[border] ** 2 + 1e-30)
    return np.einsum("fcn,cn->f", stress[..., border], normal) / border.sum()
