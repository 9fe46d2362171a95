"""One pass over the displacement, to learn what planning needs without gathering the movie."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints, known
from tfmseries.inversion.standardise import SEPARATE_MEANS, centre
from tfmseries.io.series import Series
from tfmseries.io.store import Store
from tfmseries.pipeline.displace import COMPONENTS, GROUP
from tfmseries.pipeline.workers import Workers
from tfmseries.readouts.plausibility import doubts

_SAMPLE_VALUES = 2**17  # vectors in all of the sample frames
_SAMPLE_FRAMES = 32


@dataclass(frozen=True, eq=False)
class Survey:
    observed: Bools  # per site: known in any frame
    vectors: Ints  # per frame: how many are known
    activity: Floats  # per frame: root mean square displacement, drift aside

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


def survey(store: Store, blocks: list[range], sites: int, workers: Workers) -> Survey:
    frames = blocks[-1].stop
    observed, vectors, activity = np.zeros(sites, bool), np.zeros(frames, int), np.zeros(frames)
    for block, part in workers.over_blocks("Surveying", _survey_block, blocks, store):
        observed |= part.observed
        vectors[block], activity[block] = part.vectors, part.activity
    return Survey(observed, vectors, activity)


def record_doubts(store: Store, series: Series, found: Survey) -> None:
    """Add to the displacement's warnings whatever looks wrong in its strongest frame."""
    if found.vectors.any():
        strongest = store.read_field(GROUP, COMPONENTS, found.strongest(1))[0]
        store.update(GROUP, warnings=[*series.warnings, *doubts(strongest, *series.sites.points())])


def _survey_block(frames: range, store: Store) -> Survey:
    field = store.read_field(GROUP, COMPONENTS, frames)
    present = known(field)
    vectors = present.sum(axis=1)
    centred = centre(field.reshape(len(frames), -1), SEPARATE_MEANS)
    squares = np.einsum("ij,ij->i", centred, centred)
    return Survey(np.any(present, axis=0), vectors, np.sqrt(squares / np.maximum(vectors, 1)))
