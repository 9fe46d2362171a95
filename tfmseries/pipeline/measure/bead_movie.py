"""A bead movie, with the frames that are to be tracked and the options for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tfmseries import units
from tfmseries.checks.check import Check
from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.movies.in_memory import reference_array
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.pixels import MOST_OBLONG
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Images
from tfmseries.io.series import Calibration
from tfmseries.options.reading import MovieOptions, ReadingOptions
from tfmseries.pipeline.measure.layout import layout_check

_SECONDS_PER_PIXEL = 1.5e-7  # from the tracking benchmark: 40 ms for 512 x 512


@dataclass(frozen=True, eq=False)
class BeadMovie:
    """`key` covers the movie, the file of its reference and the options."""

    key: str
    movie: Movie
    chosen: Sequence[int]
    options: MovieOptions
    calibration: Calibration
    pixel_size: float  # µm
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    torn: frozenset[int] = frozenset()  # of the chosen frames

    @classmethod
    def open(cls, key: str, images: Images, options: ReadingOptions) -> "BeadMovie":
        """Open a movie, and refuse it if it mixes channels, or its pixels' size is not known."""
        movie, calibration = calibrated(Movie(images, image_choice(options.movie)), options)
        chosen = options.input.selection(len(movie), calibration.time)
        pixel_size = calibration.micrometres_per(units.PIXEL, str(movie.files[0]))
        if (layout := layout_check(movie, chosen, options.movie)) and layout.raised:
            raise InputError(f"{movie.files[0]} cannot be tracked as it is. {layout.message}")
        notes = (layout.message,) if layout else ()
        return cls(key, movie, chosen, options.movie, calibration, pixel_size, notes)

    @property
    def origin(self) -> tuple[float, float]:
        """The place in µm of a frame's first pixel, which is not 0 in a crop."""
        x, y = self.movie.framing.origin
        return x * self.pixel_size, y * self.pixel_size

    @property
    def sound(self) -> list[int]:
        """The chosen frames that are not torn."""
        return [number for number in self.chosen if number not in self.torn]

    @property
    def seconds_per_frame(self) -> float:
        """An estimate of the time that one core takes to track a frame."""
        return _SECONDS_PER_PIXEL * self.movie.shape[0] * self.movie.shape[1]


def image_choice(options: MovieOptions) -> Choice:
    """Return the position, channel and plane that the options ask for."""
    return Choice(options.position, options.channel, options.z, options.interleaved)


def calibrated(movie: Movie, options: ReadingOptions) -> tuple[Movie, Calibration]:
    """Return the part of a movie that is tracked, with square pixels, and its calibration."""
    calibration, height = movie.calibration(options.input), options.movie.pixel_height
    if height and (width := calibration.pixel_size):
        if not 1 / MOST_OBLONG <= height / width <= MOST_OBLONG:
            raise InputError(
                f"--pixel-height is {height:.4g} um, and the pixels are {width:.4g} um wide. One "
                f"side may be at most {MOST_OBLONG:g} times the other. Check the units."
            )
        calibration = replace(calibration, pixel_aspect=round(height / width, 6))
    return movie.framed(options.movie.crop, calibration.pixel_aspect), calibration


def open_reference(movie: Movie, options: MovieOptions) -> Movie:
    """Open the images that the reference is made of: the file of `--reference`, or the movie."""
    given = options.reference
    if given == "auto" or options.reference_frame is not None:
        return movie
    images = paths.expand([given]) if isinstance(given, str) else reference_array(given)
    other = Movie(images, image_choice(options), lenient=True)
    if other.shape != (whole := movie.framing.whole):
        raise InputError(
            f"the reference, {given}, is {other.shape[1]} x {other.shape[0]} pixels, and the movie "
            f"{whole[1]} x {whole[0]}. Give one of the same field and size."
        )
    return other.framed(movie.framing.crop, movie.framing.aspect).corrected(movie.correction)
