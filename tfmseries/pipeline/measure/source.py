"""An input that is open for measuring: a movie with its reference, or files of vectors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from tfmseries import units
from tfmseries.errors import InputError, retried
from tfmseries.io.fingerprint import option_digest
from tfmseries.io.load import Inputs
from tfmseries.io.series import Series
from tfmseries.options.reading import PictureOptions, ReadingOptions
from tfmseries.pipeline.measure.bead_movie import BeadMovie
from tfmseries.pipeline.measure.footage import Footage
from tfmseries.pipeline.measure.movie_series import tracked_series
from tfmseries.pipeline.measure.reference import build_reference
from tfmseries.pipeline.measure.screening import screen
from tfmseries.pipeline.stages import Stages
from tfmseries.store.records import digest
from tfmseries.store.schema.writers import Stage


@dataclass(frozen=True, eq=False)
class Source:
    """A displacement series whose frames are read or tracked on demand.

    `key` covers the input and every option that changes its vectors.
    """

    key: str
    series: Series
    footage: Footage | None = None  # of a movie
    still: bool = False  # whether nothing beats, so that the reference is just the movie's mean

    def narrowed(self, narrow: Callable[[Series], Series]) -> "Source":
        """Return the source of a part of the series."""
        series = narrow(self.series)
        return Source(digest((self.key, series.source_frames)), series, self.footage, self.still)


def open_source(
    stages: Stages, inputs: Inputs, options: ReadingOptions, fingerprint: str, *, may_be_still: bool
) -> Source:
    """Open the inputs, whose content has this `fingerprint`. A movie's reference is made now.

    Unless the movie `may_be_still`, one is refused that has no reference and in which nothing beats.
    """
    options = replace(options, pictures=PictureOptions())
    recorded = [group.recorded() for group in vars(options).values()]
    key = digest((fingerprint, option_digest(options.movie.reference), recorded))
    footage, still = None, ""
    if inputs.is_movie:
        options.vectors.refuse("is for displacements, and the input is a movie")
        movie = BeadMovie.open(key, inputs.images, options)
        stages.workers.expect(movie.seconds_per_frame * len(movie.chosen), len(movie.chosen))
        movie = stages.run(Stage.SCREEN, screen, movie).applied(movie)
        reference = stages.run(Stage.REFERENCE, build_reference, movie)
        if (still := reference.still) and not may_be_still:
            raise InputError(still)
        series = tracked_series(movie, reference, options.input)
        footage = Footage.of(movie, reference)
    else:
        series = inputs.open_vectors(options)
        stages.workers.expect(series.seconds_per_frame * series.frames, series.frames)
        series = replace(series, read=partial(retried, series.read))
        if options.movie.window is not None:
            series.calibration.micrometres_per(units.PIXEL, "--window")  # it must be known
            series = replace(series, attrs=series.attrs | {"imported_window": options.movie.window})
    return Source(key, replace(series, notes=(*series.notes, *inputs.notes)), footage, bool(still))
