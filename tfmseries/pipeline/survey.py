"""The survey: one pass over the displacement, to mark stray vectors and learn what planning needs."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints, known
from tfmseries.cells.optics import optical_field
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Sites
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, centre
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.io.series import Series
from tfmseries.noise.strays import StrayFinder
from tfmseries.pipeline.displacement.stage import COMPONENTS, GROUP
from tfmseries.store.writing import Store

# The sample is analysed in one process, so it is kept to about a second's work.
_SAMPLE_FRAMES, _SAMPLE_VALUES = 32, 2**17  # frames, and vectors in all of them


@dataclass(frozen=True, eq=False)
class Survey:
    observed: Bools  # per site: known in any frame
    vectors: Ints  # per frame: how many are known
    activity: Floats  # per frame: root mean square displacement, drift aside
    source_frames: Ints  # per frame: its number in the whole recording
    drift: Floats | None  # `[frame, xy]`, where the tracker removed one
    strays: int  # in all frames together
    tracked_here: bool  # by our own tracker, which rejects its strays itself

    def cover(self, region: Region | None, points: tuple[Floats, Floats]) -> Coverage | None:
        """Which of the points a region holds in each frame."""
        return None if region is None else region.cover(*points, self.source_frames, self.drift)

    @property
    def usual_vectors(self) -> float:
        return float(np.median(self.vectors[self.vectors > 0]))

    def sample(self) -> Ints:
        """A few frames: the most active, and others spread over the movie."""
        usable = self._usable
        half = max(2, min(_SAMPLE_FRAMES, _SAMPLE_VALUES // self.observed.size) // 2)
        return np.union1d(
            self.strongest(half), usable[np.linspace(0, usable.size - 1, half).astype(int)]
        )

    def strongest(self, count: int) -> Ints:
        return self._usable[np.argsort(self.activity[self._usable], kind="stable")[-count:]]

    @property
    def _usable(self) -> Ints:
        return np.flatnonzero(self.vectors >= self.usual_vectors / 2)


def survey_displacement(
    store: Store, series: Series, blocks: list[range], workers: Workers, *, drop_strays: bool
) -> Survey:
    observed, drift = np.zeros(series.sites.size, bool), None
    vectors, activity = np.zeros(series.frames, int), np.zeros(series.frames)
    tracked_here, finder, strays = series.tracked, None, {}
    if drop_strays and not tracked_here:
        finder = workers.send(StrayFinder(np.column_stack(series.sites.points())))
    for block, part in workers.over_blocks(
        "Checking the vectors", _survey_block, blocks, store, finder
    ):
        seen, vectors[block], activity[block], strays[block] = part
        observed |= seen
    if count := sum(each.size for each in strays.values()):
        _write_strays(store, series, strays, len(blocks[0]))
    if store.has(f"{GROUP}/drift_x"):
        drift = np.column_stack([store.read(GROUP, name) for name in ("drift_x", "drift_y")])
    store.update(GROUP, strays=count)
    return Survey(observed, vectors, activity, series.source_frames, drift, count, tracked_here)


def at_uneven_steps(frames: Ints, count: int) -> Ints:
    """Up to `count` of them, at golden-ratio steps, which no rhythm can slip between."""
    return np.unique(
        frames[(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * frames.size).astype(int)]
    )


def read_usable(store: Store, frames: range | Ints) -> Floats:
    """As `read_measured`, less any change of scale and rotation."""
    field = read_measured(store, frames)
    if store.has(f"{GROUP}/rotation"):
        x, y, scale, angle = (
            store.read(GROUP, *each)
            for each in (["x"], ["y"], ["scale_change", frames], ["rotation", frames])
        )
        sites = Sites(x, y, gridded=x.size * y.size == field.shape[2])
        field -= optical_field(*sites.points(), scale, angle)
    return field


def read_measured(store: Store, frames: range | Ints) -> Floats:
    """The displacement `[frame, component, site]`, with NaN for the stray vectors."""
    field = store.read_field(GROUP, COMPONENTS, frames)
    if store.has(f"{GROUP}/stray"):
        np.copyto(
            field, np.nan, where=store.read(GROUP, "stray", frames).reshape(len(field), 1, -1) > 0
        )
    return field


def _write_strays(store: Store, series: Series, strays: dict[range, Ints], length: int) -> None:
    store.add(GROUP, ["stray"], series.sites, series.frames, length)
    for block, places in strays.items():
        marks = np.zeros(len(block) * series.sites.size, bool)
        marks[places] = True
        store.write(GROUP, block, {"stray": marks})


def _survey_block(
    frames: range, store: Store, finder: StrayFinder | None
) -> tuple[Bools, Ints, Floats, Ints]:
    field = store.read_field(GROUP, COMPONENTS, frames)
    strays = np.zeros((len(field), 1), bool) if finder is None else finder.find(field)
    if strays.any():
        np.copyto(field, np.nan, where=strays[:, None])
    present = known(field)
    vectors = present.sum(axis=1)
    centred = centre(field.reshape(len(frames), -1), SEPARATE_MEANS)
    squares = np.einsum("ij,ij->i", centred, centred)
    return (
        np.any(present, axis=0),
        vectors,
        np.sqrt(squares / np.maximum(vectors, 1)),
        np.flatnonzero(strays),
    )
