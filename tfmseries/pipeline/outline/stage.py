"""The stage `outline`: each cell's own outline at rest, from its picture or as it was drawn."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Complexes
from tfmseries.checks.check import as_attrs
from tfmseries.checks.outlines import outline_checks
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.condition.scene import FoundCell, RecordingModel
from tfmseries.pipeline.regions import Origin, Regions
from tfmseries.shape.finding import Doubt, find_outline
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape
from tfmseries.store.writing import Store

GROUP = "outlines"


@dataclass(frozen=True, eq=False)
class Outlines:
    """The outline of the mask, and of each of `Regions.cells`. It is None where none is known."""

    mask: Shape | None
    cells: list[Shape | None]
    from_picture: bool = False  # whether the cells' were found, and not drawn


def outline(
    store: Store,
    workers: Workers,
    regions: Regions,
    model: RecordingModel,
    drawn: Outlines,
    picture: Picture | None,
) -> Outlines:
    """Write the group `outlines`: those that are `drawn`, and the found cells' in the `picture`.

    Any image of the cells at rest will do as the picture. That of cells that move about must show
    the first frame in which any is seen.
    """
    cells, doubts = drawn.cells, {}
    sought = picture is not None and regions.origin == Origin.FOUND
    if regions.origin == Origin.FOUND:
        cells = [None] * len(regions.cells)
    if picture is not None and sought:
        workers.progress("Outlining the cells", 0, 0)
        loads = [_loads(cell, first_seen(model)) for cell in model.cells]
        for n in regions.whole_cells.tolist():
            others = [each for each in loads[:n] + loads[n + 1 :] if each.size]
            found = find_outline(picture, loads[n], others) if loads[n].size else Doubt.ABSENT
            if isinstance(found, Shape):
                cells[n] = found
            else:
                doubts[n + 1] = found
    outlines = Outlines(drawn.mask, cells, sought or drawn.from_picture)
    shapes = {n: shape for n, shape in enumerate([drawn.mask, *cells]) if shape is not None}
    if shapes or doubts:
        checks = outline_checks(len(shapes.keys() - {0}), doubts) if sought else []
        store.put_group(
            GROUP, _vertices(shapes), as_attrs(checks) | {"from_picture": outlines.from_picture}
        )
    return outlines


def first_seen(model: RecordingModel) -> int:
    """Return the first frame in which the model has a cell."""
    return min((min(cell.outlines) for cell in model.cells), default=0)


def _loads(cell: FoundCell, frame: int) -> Complexes:
    return cell.outlines[frame].core if frame in cell.outlines else np.zeros(0, complex)


def _vertices(shapes: dict[int, Shape]) -> dict[str, np.ndarray]:
    rings = [(number, ring) for number, shape in shapes.items() for ring in shape.rings]
    sizes = np.array([ring.size for _, ring in rings], int)
    vertices = np.concatenate([np.zeros(0, complex), *(ring for _, ring in rings)])
    return {
        "vertex_x": vertices.real,
        "vertex_y": vertices.imag,
        "vertex_ring": np.repeat(np.arange(len(rings)), sizes),
        "vertex_cell": np.repeat(np.array([number for number, _ in rings], int), sizes),
    }
