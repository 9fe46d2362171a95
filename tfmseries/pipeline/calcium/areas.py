"""The pixels over which each cell's calcium is averaged, and those of its background."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.pipeline.regions import Regions, SummedOver
from tfmseries.readouts.calcium.pixels import DyePicture
from tfmseries.shape.polygon import Shape

_MARGIN = 2.5  # µm; it holds the blur of an edge, and leaves the background clear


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
    pixels = [each.pixels for each in areas]
    if not is_layer:
        pixels = _with_margins(areas, dye.step)
    own, around = (sparse.lil_array((len(areas), dye.mean.size)) for _ in range(2))
    for n, inside in enumerate(pixels):
        if inside.any():
            own[n, np.flatnonzero(inside)] = 1 / inside.sum()
            if (background := dye.background(inside, bare)) is not None:
                around[n, background[0]] = background[1]
    return own.tocsr(), around.tocsr()


def _with_margins(areas: list[Area], step: float) -> list[Bools]:
    """Widen each area, though by no more than half of the way to another cell.

    A cell that shortens draws its blurred rim inward, which a tight outline would take for more
    calcium. Bare pixels add only background, and so leave F/F₀ as it is.
    """
    away = [
        ndimage.distance_transform_edt(~each.pixels) * step if each.pixels.any() else np.inf
        for each in areas
    ]
    nearest = np.full(areas[0].pixels.shape, _MARGIN)
    for area, distance in zip(areas, away, strict=True):
        nearest = np.minimum(nearest, distance if area.number else np.inf)
    return [
        np.broadcast_to(distance <= (nearest if area.number else _MARGIN), nearest.shape)
        for area, distance in zip(areas, away, strict=True)
    ]


def _on_pixels(region: Coverage, mesh: Grid, places: tuple[Floats, Floats]) -> Bools:
    columns = np.round((places[0] - mesh.x0) / mesh.dx).astype(int).clip(0, mesh.nx - 1)
    rows = np.round((places[1] - mesh.y0) / mesh.dy).astype(int).clip(0, mesh.ny - 1)
    return np.asarray(region.ever().reshape(mesh.shape)[rows, columns])


def _inside(shape: Shape, places: tuple[Floats, Floats]) -> Bools:
    from matplotlib.path import Path  # only now: the import is slow

    points = np.column_stack([each.ravel() for each in places])
    rings = [Path(np.column_stack([r.real, r.imag])).contains_points(points) for r in shape.rings]
    return np.asarray(np.logical_xor.reduce(rings).reshape(places[0].shape))
