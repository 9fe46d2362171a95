"""Where the cells are in each frame: found from the stored traction, or as the user drew them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.cells.finding import FoundCells, find_cells
from tfmseries.cells.following import follow
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.pipeline import traction
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.survey import Survey, at_uneven_steps, read_usable
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.status import Status

_SAMPLE_FRAMES, _SAMPLE_VALUES = 48, 2**18  # frames, and nodes in all of them
_MOMENTS = 48  # at which moving cells are looked for; each frame takes the nearest
_STAYS = 0.8  # the correlation between where the traction is early and late
_MORE_THAN_NOISE = 2.0  # the root mean square vector, in sd of the noise, which alone gives 1.4


@dataclass(frozen=True, eq=False)
class CellLayout:
    cells: list[Coverage]  # on the mesh
    cut_off: Bools
    covered: bool = False  # cells pull everywhere

    @property
    def whole(self) -> Ints:
        return np.flatnonzero(~self.cut_off)


def drawn_layout(job: Job, survey: Survey, drawn: list[Region]) -> CellLayout:
    """The cells keep the file's order. One that reaches the mesh's edge is cut off."""
    mesh = job.operator.geometry.mesh
    cells = [region.cover(*mesh.nodes(), survey.source_frames, survey.drift) for region in drawn]
    areas = [cell.ever().reshape(mesh.shape) for cell in cells]
    return CellLayout(
        cells, np.array([a.sum() > a[1:-1, 1:-1].sum() or not a.any() for a in areas])
    )


def found_layout(job: Job, survey: Survey, time: Floats | None) -> CellLayout:
    geometry, status = job.operator.geometry, job.store.read(traction.GROUP, "status")
    pulling = np.flatnonzero((status == Status.SOLVED) | (status == Status.DOUBTFUL))
    if not pulling.size:
        return CellLayout([], np.zeros(0, bool))
    frames = _sample(pulling, survey, geometry.mesh.size)
    # Windows that overlap by more than half resolve no more than those that overlap by half.
    apart = geometry.sites.spacing() * np.sqrt(max(job.noise.inflation / 2, 1))
    sample, spacing = _read(job, frames), max(apart, geometry.mesh.dx)
    beating = time is not None and time.size > 1 and not is_time_lapse(time)
    if beating or _stays(sample, geometry.mesh, spacing):
        moments, found = frames[:1], follow([find_cells(sample, geometry.mesh, spacing)])
    else:
        moments = _spread(pulling, _MOMENTS)
        found = follow(
            [
                find_cells(_read(job, moments[[n]]), geometry.mesh, spacing)
                for n in range(moments.size)
            ]
        )
    if found.even:
        return CellLayout([], np.zeros(0, bool), covered=_is_more_than_noise(job, survey))
    nearest = np.searchsorted((moments[1:] + moments[:-1]) / 2, np.arange(status.size))
    return CellLayout(_coverages(found, nearest), found.cut_off)


def _sample(pulling: Ints, survey: Survey, nodes: int) -> Ints:
    """The strongest frames, and others from all over the movie."""
    count = max(4, min(_SAMPLE_FRAMES, _SAMPLE_VALUES // nodes))
    if pulling.size <= count:
        return pulling
    strongest = pulling[np.argsort(survey.activity[pulling], kind="stable")[-count // 4 :]]
    return np.union1d(strongest, at_uneven_steps(pulling, count * 3 // 4))


def _spread(frames: Ints, count: int) -> Ints:
    return np.unique(frames[np.linspace(0, frames.size - 1, count).astype(int)])


def _read(job: Job, frames: Ints) -> Floats:
    return np.nan_to_num(job.store.read_field(traction.GROUP, traction.COMPONENTS, frames))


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


def _is_more_than_noise(job: Job, survey: Survey) -> bool:
    frame = survey.strongest(1)
    noise = job.noise.measure(job.store, read_usable(job.store, frame), frame)[0]
    return bool(survey.activity[frame[0]] > _MORE_THAN_NOISE * noise)


def _coverages(found: FoundCells, nearest: Ints) -> list[Coverage]:
    return [
        Coverage(np.packbits(found.labels == number, axis=1), nearest, found.labels.shape[1])
        for number in range(1, found.cut_off.size + 1)
    ]
