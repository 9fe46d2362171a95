"""One pass over the displacement, which counts each frame's vectors and finds the outliers."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints, known
from tfmseries.execution.workers import Workers
from tfmseries.inversion.linalg.standardise import SEPARATE_MEANS, centre
from tfmseries.noise.strays import StrayFinder
from tfmseries.pipeline.measure.stage import Displacement

# The sample is analysed in one process, so it is kept to about a second's work.
_SAMPLE_FRAMES = 32
_SAMPLE_VECTORS = 2**17  # in all of those frames together


@dataclass(frozen=True, eq=False)
class Survey:
    """How many vectors a recording has, and how large they are. Outliers do not count."""

    observed: Bools  # per site: known in any frame
    vectors: Ints  # per frame: how many are known
    activity: Floats  # per frame: root mean square displacement, drift aside

    @property
    def usual_vectors(self) -> float:
        """The median number of vectors in the frames that have any."""
        return float(np.median(self.vectors[self.vectors > 0]))

    @property
    def usable(self) -> Ints:
        """The frames that have at least half of the usual vectors."""
        return np.flatnonzero(self.vectors >= self.usual_vectors / 2)

    def sample(self) -> Ints:
        """Choose a few frames: those that move most, and others spread over the movie."""
        usable = self.usable
        half = max(2, min(_SAMPLE_FRAMES, _SAMPLE_VECTORS // self.observed.size) // 2)
        return np.union1d(
            self.most_moved(half), usable[np.linspace(0, usable.size - 1, half).astype(int)]
        )

    def most_moved(self, count: int) -> Ints:
        """Return the `count` frames with the largest displacement, the largest last."""
        return self.usable[np.argsort(self.activity[self.usable], kind="stable")[-count:]]


def survey_displacement(
    workers: Workers, displacement: Displacement, *, find_outliers: bool
) -> tuple[Survey, dict[range, Ints]]:
    """Return the survey, and each block's outliers as flat indices into `[frame, site]`."""
    sites, frames = displacement.sites, displacement.frames
    survey = Survey(np.zeros(sites.size, bool), np.zeros(frames, int), np.zeros(frames))
    finder = workers.send(StrayFinder(np.column_stack(sites.points()))) if find_outliers else None
    outliers = {}
    for block, part in workers.over_blocks(
        "Checking the vectors",
        _survey_block,
        displacement.blocks,
        workers.send(displacement),
        finder,
    ):
        seen, survey.vectors[block], survey.activity[block], outliers[block] = part
        survey.observed[seen] = True
    return survey, outliers


def at_uneven_steps(frames: Ints, count: int) -> Ints:
    """Choose up to `count` of the frames at golden-ratio steps, which no rhythm can slip between."""
    return np.unique(
        frames[(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * frames.size).astype(int)]
    )


def _survey_block(
    frames: range, displacement: Displacement, finder: StrayFinder | None
) -> tuple[Bools, Ints, Floats, Ints]:
    field = displacement.field(frames)
    outliers = np.zeros((len(field), 1), bool) if finder is None else finder.find(field)
    if outliers.any():
        np.copyto(field, np.nan, where=outliers[:, None])
    present = known(field)
    return (
        np.any(present, axis=0),
        present.sum(axis=1),
        activity_of(field),
        np.flatnonzero(outliers),
    )


def activity_of(field: Floats) -> Floats:
    """Return the root mean square of each frame's vectors `[frame, component, site]`, drift aside."""
    centred = centre(field.reshape(len(field), -1), SEPARATE_MEANS)
    return np.sqrt(
        np.einsum("ij,ij->i", centred, centred) / np.maximum(known(field).sum(axis=1), 1)
    )
