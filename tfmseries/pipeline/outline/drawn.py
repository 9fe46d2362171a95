"""The outlines of what the user has drawn, more finely than the mesh has them."""

import numpy as np

from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.pipeline.drawings import Drawings, Drawn
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.shape.polygon import Shape

_SAMPLES = 200  # along the side of a square of the same area as the drawing's box
_MARGINS = (2, 8, 32)  # nodes around those that it holds, tried until the whole drawing fits


def drawn_outlines(drawings: Drawings, drawn: Drawn, displacement: Displacement) -> Outlines:
    """Trace the mask and each drawn cell, in the first frame that has it."""
    mask, mesh = None, drawings.mesh
    if drawings.mask and drawn.mask:
        mask = _traced(drawings.mask, drawn.mask, mesh, displacement)
    pairs = zip(drawings.cells or [], drawn.cells or [], strict=True)
    return Outlines(mask, [_traced(*pair, mesh, displacement) for pair in pairs])


def _traced(region: Region, nodes: Coverage, mesh: Grid, measured: Displacement) -> Shape | None:
    if not (frame := np.flatnonzero(nodes.bits.any(axis=1)[nodes.drawing])[:1]).size:
        return None
    held = np.column_stack(mesh.nodes())[nodes.at(frame)[0]]
    for margin in _MARGINS:
        low, high = held.min(axis=0) - margin * mesh.dx, held.max(axis=0) + margin * mesh.dx
        step = float(np.sqrt(np.prod(high - low))) / _SAMPLES
        x, y = np.meshgrid(*map(np.arange, low, high, (step, step)))
        cover = region.cover(
            x.ravel(), y.ravel(), measured.source_frames[frame], measured.drift(frame)
        )
        inside = cover.ever().reshape(x.shape)
        if inside.sum() == inside[1:-1, 1:-1].sum():
            break
    return Shape.of_pixels(inside, complex(*low), step) if inside.any() else None
