"""The pixels over which each cell's calcium is averaged, and those of its background."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.pipeline.regions import Regions, SummedOver
from tfmseries.readouts.calcium.pixels import DyePicture
from tfmseries.shape.polygon import Shape


@dataclass(frozen=True, eq=False)
class Area:
    """The binned pixels of a cell. Number 0 is the mask, a layer or the whole field."""

    number: int
    pixels: Bools
    pulls: bool = True  # false for a further cell, which only the calcium channel shows


def find_areas(
    dye: DyePicture, places: tuple[Floats, Floats], mesh: Grid, regions: Regions, outlines: Outlines
) -> list[Area]:
    """Take each cell's outline, or without one the pixels that flash within its region."""
    generous = [_on_pixels(each, mesh, places) for each in regions.cells]
    flashing, others = dye.share_out(generous)
    areas = []
    for n, (shape, own, region) in enumerate(zip(outlines.cells, flashing, generous, strict=True)):
        fallback = own if own.any() else dye.brighter_part(region)
        areas.append(Area(n + 1, _inside(shape, places) if shape else fallback))
    if regions.mask is not None:
        shape, region = outlines.mask, _on_pixels(regions.mask, mesh, places)
        return [Area(0, _inside(shape, places) if shape else region), *areas]
    if regions.summed_over != SummedOver.CELLS:
        lit = dye.flashing > 0
        return [Area(0, lit if lit.any() else ~lit), *areas]
    if regions.is_layer:
        return areas
    return areas + [Area(len(areas) + n, each, False) for n, each in enumerate(others, 1)]


def weights_of(
    areas: list[Area], dye: DyePicture, *, is_layer: bool
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the weights `[area, pixel]` of each area's mean and of its background.

    The row of an area without pixels, or without a background, is empty.
    """
    bare = dye.bare([each.pixels for each in areas], in_layer=is_layer)
    own, around = (sparse.lil_array((len(areas), dye.mean.size)) for _ in range(2))
    for n, area in enumerate(areas):
        if area.pixels.any():
            own[n, np.flatnonzero(area.pixels)] = 1 / area.pixels.sum()
            if (background := dye.background(area.pixels, bare)) is not None:
                around[n, background[0]] = background[1]
    return own.tocsr(), around.tocsr()


def _on_pixels(region: Coverage, mesh: Grid, places: tuple[Floats, Floats]) -> Bools:
    columns = np.round((places[0] - mesh.x0) / mesh.dx).astype(int).clip(0, mesh.nx - 1)
    rows = np.round((places[1] - mesh.y0) / mesh.dy).astype(int).clip(0, mesh.ny - 1)
    return np.asarray(region.ever().reshape(mesh.shape)[rows, columns])


def _inside(shape: Shape, places: tuple[Floats, Floats]) -> Bools:
    from matplotlib.path import Path  # only now: the import is slow

    points = np.column_stack([each.ravel() for each in places])
    rings = [Path(np.column_stack([r.real, r.imag])).contains_points(points) for r in shape.rings]
    return np.asarray(np.logical_xor.reduce(rings).reshape(places[0].shape))
