"""A bead movie, with the frames that are to be tracked and the options for it."""

from dataclasses import dataclass

from tfmseries import units
from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.movies.in_memory import reference_array
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Images
from tfmseries.io.series import Calibration
from tfmseries.options.reading import MovieOptions, ReadingOptions

_SECONDS_PER_PIXEL = 1.5e-7  # from the tracking benchmark: 40 ms for 512 x 512


@dataclass(frozen=True, eq=False)
class BeadMovie:
    """`key` covers the movie, the file of its reference and the options."""

    key: str
    movie: Movie
    chosen: range
    options: MovieOptions
    calibration: Calibration
    pixel_size: float  # µm

    @classmethod
    def open(cls, key: str, images: Images, options: ReadingOptions) -> "BeadMovie":
        """Open a movie, and refuse it if the size of its pixels is not known."""
        movie = Movie(images, image_choice(options.movie))
        calibration = movie.calibration().overridden(options.input, movie.numbers())
        chosen = options.input.selection(len(movie), calibration.time)
        pixel_size = calibration.micrometres_per(units.PIXEL, str(movie.files[0]))
        return cls(key, movie, chosen, options.movie, calibration, pixel_size)

    @property
    def seconds_per_frame(self) -> float:
        """An estimate of the time that one core takes to track a frame."""
        return _SECONDS_PER_PIXEL * self.movie.shape[0] * self.movie.shape[1]


def image_choice(options: MovieOptions) -> Choice:
    """Return the position, channel and plane that the options ask for."""
    return Choice(options.position, options.channel, options.z)


def open_reference(movie: Movie, options: MovieOptions) -> Movie:
    """Open the images that the reference is made of: the file of `--reference`, or the movie."""
    given = options.reference
    if given == "auto" or options.reference_frame is not None:
        return movie
    images = paths.expand([given]) if isinstance(given, str) else reference_array(given)
    other = Movie(images, image_choice(options), lenient=True)
    if other.shape != movie.shape:
        raise InputError(
            f"the reference, {given}, is {other.shape[1]} x {other.shape[0]} pixels, and the movie "
            f"{movie.shape[1]} x {movie.shape[0]}. Give one of the same field and size."
        )
    return other
