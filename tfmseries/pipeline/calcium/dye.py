"""The stage `dye`: where the calcium channel is bright, and where it flashes."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.execution.blocks import split, spread_over
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.calcium.channel import CalciumChannel, Exposures
from tfmseries.pipeline.drawings import Drawn
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.readouts.calcium.pixels import DyePicture
from tfmseries.shape.polygon import Shape
from tfmseries.store.writing import Store

_MOST_FRAMES = 160  # from all over the movie
_BLOCK = 32  # frames that one task reads
_UNLIT = 0.5  # of the usual contrast; a frame with less was blank or not lit
_MARGIN = 5.0  # µm around a cell that only flashes, within which its forces are summed
_LAYER = 0.5  # the share of the field from which a patch is a layer, and no cell


def survey_dye(
    store: Store, workers: Workers, channel: CalciumChannel, measured: Displacement
) -> DyePicture:
    """Sum up some frames of the channel, in the first frame's coordinates."""
    exposures = channel.exposures(measured)
    some = np.array(spread_over(range(exposures.numbers.size), _MOST_FRAMES))
    shared, blocks = workers.send((channel, exposures, some)), split(some.size, _BLOCK)
    read = dict(workers.over_blocks("Looking for calcium", _read, blocks, shared))
    images = np.concatenate([read.pop(block) for block in blocks])
    contrast = images.std(axis=(1, 2))
    lit = contrast >= _UNLIT * np.quantile(contrast, 0.25)
    channel.movie.close()
    return DyePicture.of(images[lit], exposures.time[some[lit]], channel.step)


def _read(block: range, shared: tuple[CalciumChannel, Exposures, Ints]) -> Floats:
    channel, exposures, some = shared
    pairs = ((exposures.numbers[n], exposures.drift[n]) for n in some[block].tolist())
    return np.array([channel.binned(channel.movie.frame(n), drift) for n, drift in pairs])


def with_flashing_cells(
    drawn: Drawn, given: Outlines, channel: CalciumChannel, dye: DyePicture, mesh: Grid, frames: int
) -> tuple[Drawn, Outlines]:
    """Add the patches that flash as if they were drawn cells, for a field in which none pulls."""
    patches, (x, y) = dye.patches(), channel.places()
    if not patches or patches[0].mean() > _LAYER:
        return drawn, given
    corner = complex(x[0, 0], y[0, 0])
    places = (np.array(mesh.nodes()[::-1]) - [[corner.imag], [corner.real]]) / dye.step
    away = np.array(
        [
            ndimage.map_coordinates(ndimage.distance_transform_edt(~each), places, mode="nearest")
            for each in patches
        ]
    )
    inner = np.pad(np.ones(np.subtract(mesh.shape, 2), bool), 1).ravel()
    cells = []
    for n, patch in enumerate(patches):
        nodes = (away.argmin(axis=0) == n) & (away[n] * dye.step <= _MARGIN)
        nodes &= inner | _at_edge(patch)  # only a cell that the image cuts may count as cut off
        cells.append(Coverage(np.packbits(nodes)[None], np.zeros(frames, int), mesh.size))
    shapes = [
        None if _at_edge(each) else Shape.of_pixels(dye.at_half_height(each), corner, dye.step)
        for each in patches
    ]
    return replace(drawn, cells=cells), replace(given, cells=shapes, from_picture=True)


def _at_edge(patch: Bools) -> bool:
    return bool(patch.sum() > patch[1:-1, 1:-1].sum())
