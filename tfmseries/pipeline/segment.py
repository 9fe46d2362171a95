"""The stage `segment`: which nodes of the mesh belong to which cell, in each frame."""

import numpy as np

from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.model.outlines import Outline, owners
from tfmseries.pipeline.condition.scene import FoundCell, RecordingModel
from tfmseries.pipeline.regions import Origin, Regions
from tfmseries.store.writing import Store


def segment(
    store: Store,
    workers: Workers,
    model: RecordingModel,
    mesh: Grid,
    frames: int,
    mask: Coverage | None,
    drawn: list[Coverage] | None,
    find: bool,
) -> Regions:
    """Take the `drawn` cells in their file's order, or else the model's if asked to `find` them."""
    if drawn is not None:
        areas = [cell.ever().reshape(mesh.shape) for cell in drawn]
        cut_off = np.array([a.sum() > a[1:-1, 1:-1].sum() or not a.any() for a in areas])
        return Regions(mask, drawn, cut_off, Origin.DRAWN)
    if not find:
        return Regions(mask, [], np.zeros(0, bool), Origin.NOT_SOUGHT)
    cut_off = np.array([not cell.whole for cell in model.cells], bool)
    return Regions(
        mask, _coverages(model.cells, mesh, frames), cut_off, Origin.FOUND, model.is_layer
    )


def _coverages(cells: list[FoundCell], mesh: Grid, frames: int) -> list[Coverage]:
    """Give each cell a generous region."""
    if not cells:
        return []
    nodes = np.dot([1, 1j], mesh.nodes())
    moments = np.unique([frame for cell in cells for frame in cell.outlines])
    bits = []
    for moment in moments:
        seen = [_outline_for(cell, moment) for cell in cells]
        now = [
            each if moment in cell.outlines else None
            for cell, each in zip(cells, seen, strict=True)
        ]
        # A cell that is not seen now keeps its place only as far as no other has come there.
        owner = np.where((owner := owners(now, nodes)) < 0, owners(seen, nodes), owner)
        bits.append(np.packbits(owner == np.arange(len(cells))[:, None], axis=1))
    nearest = np.searchsorted((moments[1:] + moments[:-1]) / 2, np.arange(frames))
    return [Coverage(own, nearest, mesh.size) for own in np.swapaxes(bits, 0, 1)]


def _outline_for(cell: FoundCell, frame: int) -> Outline | None:
    """A whole cell that is too weak to be seen whole keeps the region that is nearest in time."""
    if not cell.whole:
        return cell.outlines.get(frame)
    whole = [number for number, each in cell.outlines.items() if each.whole]
    return cell.outlines[min(whole, key=lambda number: abs(number - frame))]
