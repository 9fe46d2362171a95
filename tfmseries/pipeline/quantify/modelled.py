"""The forces and moment of a region, from the model of the recording in place of each frame's map."""

import numpy as np

from tfmseries.arrays import Block, Bools, Complexes, Floats
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.condition.scene import FoundCell
from tfmseries.readouts.forces import NANO_PER_PICO

_NAMES = ("contractile_force", "contractile_moment")
_BY_AXIS = ("axial_force", "transverse_force")


def with_modelled_sums(
    sums: Block, cell: FoundCell | None, young_modulus: float, axis: Floats
) -> Block:
    """Replace a region's forces and moment, and their sd, in the frames where the model has them.

    `axis` is the cell's long axis in each frame, or NaN.
    """
    if cell is None or not cell.whole:
        return sums
    replaced = dict(sums)
    for column, name in enumerate(_NAMES):
        known = np.isfinite(cell.sums[:, column]) & np.isfinite(sums[name])
        for key, values in ((name, cell.sums), (f"{name}_std", cell.std)):
            replaced[key] = np.where(
                known, values[:, column] * young_modulus * NANO_PER_PICO, sums[key]
            )
    pulls = np.full(cell.sums.shape, np.nan)
    for first, loads in cell.loads.items():
        frames = slice(first, first + len(loads.amounts))
        given = float(axis[frames][0]) if np.isfinite(axis[frames]).all() else None
        pulls[frames] = loads.along_and_across(cell.sums[frames, 0], given)
    for name, values in zip(_BY_AXIS, pulls.T * young_modulus * NANO_PER_PICO, strict=True):
        replaced[name] = np.where(np.isfinite(values + sums[name]), values, sums[name])
    return replaced


def cell_within(region: Coverage, cells: list[FoundCell], mesh: Grid) -> FoundCell | None:
    """Return the cell that a drawn region holds, if it holds all of one and nothing of another."""
    held = []
    for cell in cells:
        inside = np.concatenate(
            [
                holds(region.at(range(frame, frame + 1))[0], mesh, outline.core)
                for frame, outline in cell.outlines.items()
            ]
        )
        if inside.any():
            held.append(cell if inside.all() else None)
    return held[0] if len(held) == 1 else None


def holds(nodes: Bools, mesh: Grid, places: Complexes) -> Bools:
    """Tell which `places` have one of these `nodes` among the four around them."""
    inside, found = nodes.reshape(mesh.shape), np.zeros(places.size, bool)
    row, column = (places.imag - mesh.y0) / mesh.dy, (places.real - mesh.x0) / mesh.dx
    for rows in (np.floor(row), np.ceil(row)):
        for columns in (np.floor(column), np.ceil(column)):
            found |= inside[
                rows.astype(int).clip(0, mesh.ny - 1), columns.astype(int).clip(0, mesh.nx - 1)
            ]
    return found
