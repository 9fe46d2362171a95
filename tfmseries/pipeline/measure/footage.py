"""A tracked movie's images, for a method that goes back to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import retried
from tfmseries.inversion.images import Camera
from tfmseries.io.movies.movie import Movie
from tfmseries.pipeline.measure.bead_movie import BeadMovie, open_reference
from tfmseries.pipeline.measure.reference import Reference
from tfmseries.tracking.flattening import Flattener
from tfmseries.tracking.warp import Sampler

# A mesh resolves no more than the beads sample. The step is this share of the distance between
# distinct spots, which was tuned on simulated cells.
_STEP_OF_SPACING = 0.45
_FINEST_STEP = 3  # px
_MOST_NODES = 320**2  # more would take many minutes a frame
_RIM = 2.0  # bead sizes around a clump, which it still outshines
_DIRT = 0.5  # in a flattened image, where a usual bead reaches 3


@dataclass(frozen=True, eq=False)
class Picture:
    """A frame of a movie, with its `drift` in px from the first frame of the recording."""

    movie: Movie
    number: int
    drift: Floats


@dataclass(frozen=True, eq=False)
class Footage:
    """A tracked movie and its reference images. `key` covers both, and the options."""

    key: str
    movie: Movie
    chosen: Sequence[int]
    flattener: Flattener
    camera: Camera
    references: list[Picture]  # none if the relaxed state was found in the movie
    clumps: Bools  # in the relaxed gel
    polarity: float  # −1 for dark beads

    @classmethod
    def of(cls, beads: BeadMovie, reference: Reference) -> "Footage":
        """Gather what a fit to the images needs."""
        movie, pixel_size = beads.movie, beads.pixel_size
        flat, spacing = reference.flat.image, max(reference.density, 1e-9) ** -0.5
        step = max(
            round(_STEP_OF_SPACING * spacing),
            _FINEST_STEP,
            np.ceil(np.sqrt(flat.size / _MOST_NODES)),
        )
        step = min(step, reference.window / 2)
        camera = Camera(movie.shape, pixel_size, reference.flattener.bead_size, step, beads.origin)
        source = retried(open_reference, movie, beads.options)
        pictures = [Picture(source, *each) for each in reference.drifts.items()]
        return cls(
            beads.key,
            movie,
            beads.chosen,
            reference.flattener,
            camera,
            [] if reference.kind == "auto" else pictures,
            ndimage.binary_dilation(
                ndimage.binary_fill_holes(np.isnan(reference.flattener.within_view(flat, 0)))
                | np.isnan(flat),
                iterations=round(_RIM * camera.bead_size) + 1,
            ),
            1.0 if np.nanmean(flat**3) >= 0 else -1.0,
        )

    def sampler(self, picture: Picture) -> Sampler:
        """Read the image with bright beads of unit contrast, and NaN under dirt or out of view."""
        values = self.flattener.repaired(picture.movie.frame(picture.number))
        box = (2 * round(2 * self.flattener.background) + 1,) * 2
        values *= self.polarity / (np.abs(values - cv2.blur(values, box)).mean() + 1e-30)
        if self.flattener.static is not None:
            values[self.polarity * self.flattener.static > _DIRT] = np.nan
        return Sampler(self.flattener.within_view(values, np.nan))
