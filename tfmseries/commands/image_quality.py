"""What `info` says of a movie's beads."""

from tfmseries.arrays import Floats
from tfmseries.checks.movies import bead_width_checks
from tfmseries.checks.tracking import quality_checks
from tfmseries.errors import InputError
from tfmseries.io.movies.movie import Movie
from tfmseries.options.reading import MovieOptions
from tfmseries.pipeline.measure.bead_movie import open_reference
from tfmseries.status import Reason
from tfmseries.tracking.image_quality import measure_quality
from tfmseries.tracking.tracker import is_blank
from tfmseries.wording import Lines

_USUALLY_IN_VIEW = 0.75  # of the image; a round field that just fits a square one has 0.785


def quality_lines(
    movie: Movie, options: MovieOptions, pixel_size: float | None, topic: str
) -> Lines:
    """Judge whether a movie's beads can be tracked, and say which error to expect."""
    try:
        image, other = _two_images(movie, options)
        if is_blank(image):
            return [(topic, "not fit to track: the image is blank or saturated")]
        found = measure_quality(image, other, options.window, movie.files[0])
    except InputError as error:
        return [(topic, f"not fit to track: {error}")]
    reservations = [check.message for check in quality_checks(found)]
    if pixel_size and found.fault == Reason.NONE:
        reservations += [check.message for check in bead_width_checks(found.bead_width, pixel_size)]
    if found.in_view < _USUALLY_IN_VIEW:
        reservations.append(
            f"Beads were found in only {found.in_view:.0%} of the image, and the rest gets no "
            "vectors. Check that this channel shows the beads."
        )
    verdict = "can be tracked, with the reservations below" if reservations else "fit to track"
    if found.fault != Reason.NONE:
        verdict = "not fit to track"
    facts = [
        verdict,
        f"A window of {found.window} px holds about {found.beads_per_window:.0f} beads. They are "
        f"{found.bead_width:.1f} px wide, and {found.contrast:.0f} times as bright as the noise.",
        f"{found.saturated:.1%} of the pixels are saturated, and {found.hot_pixels} are hot or dead.",
    ]
    if found.error > 0:
        facts.append(f"Expect an error of about {found.error:.2g} px on bare gel.")
    elif other is None:
        facts.append("Add --reference to learn which error to expect.")
    return [(topic, text) for text in (*facts, *reservations)]


def _two_images(movie: Movie, options: MovieOptions) -> tuple[Floats, Floats | None]:
    """Read the reference and a frame, or else two frames from the middle of the movie."""
    middle = len(movie) // 2
    if options.reference != "auto" and options.reference_frame is None:
        return open_reference(movie, options).frame(0), movie.frame(middle)
    return movie.frame(middle), movie.frame(middle - 1) if len(movie) > 1 else None
