"""The frames that the model of a recording is fitted to, and the scenes that they show."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.model.cell_fit import CellSums, fit_cell
from tfmseries.model.components import (
    FEWEST_FRAMES,
    Decomposition,
    decompose,
    runs_of_frames,
    temporal_mean,
)
from tfmseries.model.responses import Responses
from tfmseries.model.samples import Samples
from tfmseries.model.scene import Scene, fit_scene
from tfmseries.model.tiles import Tiles
from tfmseries.model.tracing import Tracer
from tfmseries.noise.bare_gel import has_noise
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.tracking.sharpness import SAME_FOCUS

_SAMPLE_FRAMES = 160  # that the components are found in
_SAMPLE_VECTORS = 2**21  # in all of those frames together
_MOST_MOVED = 16  # frames that join the sample, so that a rare event is in it
_LONGEST_BEAT = 10.0  # s; a change of scale that swings more slowly is the focus or the warmth
_FEWEST_SPOTS = 0.1  # for each tile; an image with fewer shows a texture, and no beads


@dataclass(frozen=True, eq=False)
class FittedScene:
    """The scene of some `frames`. It is `steady` if their mean may hold a pull that never changes."""

    scene: Scene
    frames: Ints
    steady: bool
    spots: Samples | None = None  # its maps there, if they have been read already


@dataclass(frozen=True, eq=False)
class ModelledFrames:
    """A recording's vectors, with the tiles and the gel that they are modelled on."""

    vectors: Vectors
    tiles: Tiles
    gel: Gel
    usable: Bools  # per site
    frames: Ints  # that have enough vectors, and move at all
    sample: Ints  # of those, for the components
    decomposition: Decomposition | None = None  # of the sample, unless that is a few frames

    @classmethod
    def of(cls, vectors: Vectors, tiles: Tiles, gel: Gel) -> "ModelledFrames | None":
        """Return None if nothing moves, or if the field is too small for any model."""
        survey = vectors.survey
        moving = survey.usable[survey.activity[survey.usable] > 0]
        if not moving.size or min(tiles.grid.shape) < 3:
            return None
        sample = _sample(vectors, moving)
        found = cls(vectors, tiles, gel, has_noise(vectors.field(survey.sample())), moving, sample)
        if 1 < sample.size < FEWEST_FRAMES:
            return found
        errors = found._errors(sample[:: 1 + sample.size // _MOST_MOVED])
        return replace(found, decomposition=decompose(tiles, found.read(sample), errors))

    @property
    def longest_beat(self) -> float:
        """The most frames that may lie between two beats."""
        time = self.vectors.measured.time
        if time is None or time.size < 2:
            return np.inf
        return _LONGEST_BEAT / float(np.median(np.diff(time)))

    def read(self, frames: range | Ints) -> Floats:
        """Read the vectors `[frame, component, site]`, with NaN for those that were masked."""
        return np.where(self.usable, self.vectors.field(frames), np.nan).astype(np.float32)

    def one_scene(self) -> FittedScene | None:
        """Fit one scene to a sample of all frames. Return None if the cells move about."""
        if (decomposition := self.decomposition) is None:
            return None
        steady = not (self.vectors.measured.twitch_only and decomposition.rank > 0)
        if steady and decomposition.rank > 1 and not decomposition.returns():
            return None
        responses = Responses(self.tiles, self.gel)
        scene = fit_scene(
            decomposition, responses, signed=steady, steady=steady, longest_beat=self.longest_beat
        )
        return FittedScene(scene, self.sample, steady)

    def scene_of(self, frame: int) -> FittedScene:
        """Fit a scene to one frame."""
        frames, responses = np.array([frame]), Responses(self.tiles, self.gel)
        decomposition = decompose(self.tiles, self.read(frames), self._errors(frames))
        return FittedScene(
            fit_scene(decomposition, responses, signed=True, steady=True), frames, True
        )

    def samples_of(self, fitted: FittedScene) -> Samples:
        """Return a scene's maps at the spots, or else on the tiles."""
        scene = fitted.scene
        spots = fitted.spots or self.at_spots(fitted.frames, scene.decomposition)
        if spots and spots.place.size > _FEWEST_SPOTS * scene.field.measured.sum():
            return spots
        return Samples.of_tiles(scene.decomposition)

    def at_spots(self, frames: Ints, decomposition: Decomposition | None) -> Samples | None:
        """Return the maps of these frames' decomposition at the spots, if any were followed."""
        if decomposition and (spots := self.vectors.spots(frames)):
            return Samples.of_spots(*spots, decomposition.courses)
        return None

    def tracer_of(
        self, fitted: FittedScene, map_cells: Callable[..., Iterator[CellSums]] = map
    ) -> Tracer:
        """Fit each whole cell of a scene, and return what reads the forces off any frame."""
        scene, steady, whole = fitted.scene, fitted.steady, {}
        if scene.whole_cells:
            samples, numbers = self.samples_of(fitted), scene.whole_cells
            fits = map_cells(
                lambda n: fit_cell(scene, n, samples, self.gel, steady=steady), numbers
            )
            whole = dict(zip(numbers, fits, strict=True))
        return Tracer.of(scene, whole, steady=steady)

    def _errors(self, frames: Ints) -> Floats:
        measured = self.vectors.measured
        if not measured.tracked_here:
            return np.ones(measured.sites.size)
        return temporal_mean(measured.variable("tracking_error", frames).reshape(len(frames), -1))


def _sample(vectors: Vectors, frames: Ints) -> Ints:
    """Choose runs of the `frames`, and those that move most.

    Blurred frames are passed over, since the errors that they share would pass for a component.
    """
    if "sharpness" in vectors.measured.extras and frames.size >= 2 * FEWEST_FRAMES:
        sharpness = vectors.measured.variable("sharpness", frames)
        frames = frames[~(sharpness < SAME_FOCUS * np.nanmedian(sharpness))]
    count = np.clip(_SAMPLE_VECTORS // vectors.sites.size, 2 * _MOST_MOVED, _SAMPLE_FRAMES)
    return np.union1d(
        frames[runs_of_frames(frames.size, int(count))],
        np.intersect1d(vectors.survey.most_moved(_MOST_MOVED), frames),
    )
