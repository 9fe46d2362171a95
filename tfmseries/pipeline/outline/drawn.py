"""The outlines of what the user has drawn, more finely than the mesh has them."""

from functools import partial

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.io.series import Series
from tfmseries.pipeline.drawings import Drawings, Drawn
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.shape.polygon import Shape

_SAMPLES = 200  # along the side of a square of the same area as the drawing's box
_MARGINS = (2, 8, 32)  # nodes around those that it holds, tried until the whole drawing fits


def drawn_outlines(
    drawings: Drawings, drawn: Drawn, displacement: Displacement, series: Series
) -> Outlines:
    """Trace the mask and each drawn cell, in the first frame that has it."""
    mask, edges = None, np.array([[-np.inf], [np.inf]])
    if (shape := series.attrs.get("image_shape")) and (pixel := series.calibration.pixel_size):
        edges = (np.array([(0, 0), shape[::-1]]) - 0.5) * [pixel, pixel * series.pixel_aspect]
    trace = partial(_traced, drawings.mesh, displacement, edges)
    if drawings.mask and drawn.mask:
        mask = trace(drawings.mask, drawn.mask)
    pairs = zip(drawings.cells or [], drawn.cells or [], strict=True)
    return Outlines(mask, [trace(*pair) for pair in pairs])


def _traced(
    mesh: Grid, measured: Displacement, edges: Floats, region: Region, nodes: Coverage
) -> Shape | None:
    """Trace a drawing within the image's `edges`. Return None if no end of it is found."""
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
        inside &= ((np.dstack([x, y]) > edges[0]) & (np.dstack([x, y]) < edges[1])).all(axis=2)
        if 0 < inside.sum() == inside[1:-1, 1:-1].sum():
            return Shape.of_pixels(inside, complex(*low), step)
    return None
