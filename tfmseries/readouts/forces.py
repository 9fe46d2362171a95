"""Per-frame sums over a traction field. Pa·µm² = pN, and nN·µm = fJ."""

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Grid

NANO_PER_PICO = 1e-3


def force_readouts(
    traction: Floats,
    displacement: Floats,
    mesh: Grid,
    mask: Bools | None = None,
    given: Bools | None = None,
    long_axis: Floats | None = None,
) -> dict[str, Floats]:
    """Compute the read-outs of `traction` `[frame, component, node]` in Pa, by stored name.

    `displacement` is what that traction causes at the nodes, in µm. Sums run over `mask`
    `[frame, node]`, whose centroid is the cell's centre. Without one they run over the whole
    mesh, and the centre is the centroid of |t|². The arrays may hold only the nodes that are `given`.
    `long_axis` `[frame]` is the cell's, in degrees. Where it is NaN, that of the contraction serves.
    """
    if mask is not None:
        traction = traction * mask[:, None]
    area = mesh.cell_area * NANO_PER_PICO
    squared = np.einsum("fcn,fcn->fn", traction, traction)
    total, net = np.sqrt(squared).sum(axis=1), traction.sum(axis=2)
    nodes = np.column_stack(mesh.nodes())[slice(None) if given is None else given]
    weights = squared if mask is None else mask.astype(float)
    centre = _ratio(weights @ nodes, weights.sum(axis=1, keepdims=True), 0)
    moment = (traction @ nodes - net[:, :, None] * centre[:, None, :]) * area
    xx, yy, xy = moment[:, 0, 0], moment[:, 1, 1], (moment[:, 0, 1] + moment[:, 1, 0]) / 2
    axis = np.degrees(np.arctan2(-2 * xy, yy - xx) / 2) % 180
    along = axis if long_axis is None else np.where(np.isnan(long_axis), axis, long_axis)
    return {
        "strain_energy": np.einsum("fcn,fcn->f", traction, displacement) * area / 2,
        "total_force": total * area,
        "contractile_moment": xx + yy,
        "contractile_force": np.einsum("fcn,fcn->f", traction, inward(nodes, centre)) * area,
        "contraction_axis": np.where(total > 0, axis, np.nan),
        "force_imbalance": _ratio(np.hypot(*net.T), total, np.nan),
        "peak_traction": np.sqrt(squared.max(axis=1)),
        "axial_force": _inward_along(along, traction, nodes, centre) * area,
        "transverse_force": _inward_along(along + 90, traction, nodes, centre) * area,
    }


def _inward_along(angle: Floats, traction: Floats, nodes: Floats, centres: Floats) -> Floats:
    """Sum the traction along each frame's direction in degrees, with inward as positive."""
    way = np.column_stack([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    sides = np.sign((way * centres).sum(axis=1, keepdims=True) - way @ nodes.T).astype(np.float32)
    return np.einsum("fc,fc->f", np.einsum("fcn,fn->fc", traction, sides), way)


def inward(nodes: Floats, centres: Floats) -> Floats:
    """Return unit vectors `[frame, component, node]` from `nodes` `[node, xy]` to the centres."""
    offsets = (centres[:, :, None] - nodes.T).astype(np.float32)
    return offsets / (np.sqrt(np.square(offsets).sum(axis=1, keepdims=True)) + np.float32(1e-9))


def work_between(traction: Floats, displacement: Floats, mesh: Grid, mask: Bools | None) -> Floats:
    """Return the work in fJ that the cell does on the gel from each frame to the next."""
    if mask is not None:
        traction = traction * mask[:, None]
    mean, step = (traction[1:] + traction[:-1]) / 2, np.diff(displacement, axis=0)
    return np.einsum("fcn,fcn->f", mean, step, dtype=float) * mesh.cell_area * NANO_PER_PICO


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    ratio: Floats = np.divide(
        top, bottom, out=np.full(top.shape, float(otherwise)), where=bottom > 0
    )
    return ratio
