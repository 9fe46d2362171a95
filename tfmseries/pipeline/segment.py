"""The stage `segment`: where the cells are in each frame, as found or as the user drew them."""

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, Ints
from tfmseries.cells.finding import FoundCells, find_cells
from tfmseries.cells.following import follow
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.condition.survey import Survey, at_uneven_steps
from tfmseries.pipeline.regions import Origin, Regions
from tfmseries.pipeline.solve.traction import Traction
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.status import Status
from tfmseries.store.writing import Store

_SAMPLE_FRAMES, _SAMPLE_VALUES = 48, 2**18  # frames, and nodes in all of them
_MOMENTS = 48  # at which moving cells are looked for; each frame takes the nearest
_STAYS = 0.8  # the correlation between where the traction is early and late
_MORE_THAN_NOISE = 2.0  # the root mean square vector, in sd of the noise, which alone gives 1.4


def segment(
    store: Store,
    workers: Workers,
    traction: Traction,
    mask: Coverage | None,
    drawn: list[Coverage] | None,
    find: bool,
) -> Regions:
    """Take the `drawn` cells in their file's order, or else `find` cells if that is asked for."""
    if drawn is not None:
        areas = [cell.ever().reshape(traction.mesh.shape) for cell in drawn]
        cut_off = np.array([a.sum() > a[1:-1, 1:-1].sum() or not a.any() for a in areas])
        return Regions(mask, drawn, cut_off, Origin.DRAWN)
    if find:
        return _found(traction, mask)
    return Regions(mask, [], np.zeros(0, bool), Origin.NOT_SOUGHT)


def _found(traction: Traction, mask: Coverage | None) -> Regions:
    geometry, status, time = traction.geometry, traction.status, traction.time
    survey = traction.vectors.survey
    pulling = np.flatnonzero((status == Status.SOLVED) | (status == Status.DOUBTFUL))
    if not pulling.size:
        return Regions(mask, [], np.zeros(0, bool), Origin.FOUND)
    frames = _sample(pulling, survey, geometry.mesh.size)
    # Windows that overlap by more than half resolve no more than those that overlap by half.
    apart = geometry.sites.spacing() * np.sqrt(max(traction.noise.inflation / 2, 1))
    sample, spacing = _read(traction, frames), max(apart, geometry.mesh.dx)
    beating = time is not None and time.size > 1 and not is_time_lapse(time)
    if beating or _stays(sample, geometry.mesh, spacing):
        moments, found = frames[:1], follow([find_cells(sample, geometry.mesh, spacing)])
    else:
        moments = _spread(pulling, _MOMENTS)
        found = follow(
            [
                find_cells(_read(traction, moments[[n]]), geometry.mesh, spacing)
                for n in range(moments.size)
            ]
        )
    if found.even:
        return Regions(mask, [], np.zeros(0, bool), Origin.FOUND, _is_more_than_noise(traction))
    nearest = np.searchsorted((moments[1:] + moments[:-1]) / 2, np.arange(status.size))
    return Regions(mask, _coverages(found, nearest), found.cut_off, Origin.FOUND)


def _sample(pulling: Ints, survey: Survey, nodes: int) -> Ints:
    """The strongest frames, and others from all over the movie."""
    count = max(4, min(_SAMPLE_FRAMES, _SAMPLE_VALUES // nodes))
    if pulling.size <= count:
        return pulling
    strongest = pulling[np.argsort(survey.activity[pulling], kind="stable")[-count // 4 :]]
    return np.union1d(strongest, at_uneven_steps(pulling, count * 3 // 4))


def _spread(frames: Ints, count: int) -> Ints:
    return np.unique(frames[np.linspace(0, frames.size - 1, count).astype(int)])


def _read(traction: Traction, frames: Ints) -> Floats:
    return np.nan_to_num(traction.field(frames))


def _stays(sample: Floats, mesh: Grid, spacing: float) -> bool:
    """Whether the first and the last third of all traction lie in one place."""
    power = np.square(sample, dtype=float).sum(axis=1)
    until = np.cumsum(power.sum(axis=1))
    first, last = np.searchsorted(until, until[-1] * np.array([1 / 3, 2 / 3]))
    early, late = (
        ndimage.gaussian_filter(part.sum(axis=0).reshape(mesh.shape), 2 * spacing / mesh.dx).ravel()
        for part in (power[: first + 1], power[last:])
    )
    return bool(early @ late >= _STAYS * np.linalg.norm(early) * np.linalg.norm(late))


def _is_more_than_noise(traction: Traction) -> bool:
    vectors = traction.vectors
    frame = vectors.survey.most_moved(1)
    noise = traction.noise.measure(vectors.measured, vectors.field(frame), frame)[0]
    return bool(vectors.survey.activity[frame[0]] > _MORE_THAN_NOISE * noise)


def _coverages(found: FoundCells, nearest: Ints) -> list[Coverage]:
    return [
        Coverage(np.packbits(found.labels == number, axis=1), nearest, found.labels.shape[1])
        for number in range(1, found.cut_off.size + 1)
    ]
