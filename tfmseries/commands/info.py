"""What a store or an input holds, and what is missing to run it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from tfmseries import summary
from tfmseries.checks.assessment import cautions
from tfmseries.checks.tracking import lossy_checks
from tfmseries.commands.image_quality import quality_lines
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.io.load import Input, Inputs
from tfmseries.io.movies.movie import Movie, listing
from tfmseries.io.movies.pixels import stated_pixels
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Images, Source
from tfmseries.io.series import Calibration
from tfmseries.options.declaration import flag
from tfmseries.options.reading import MovieOptions, ReadingOptions
from tfmseries.options.settings import Settings
from tfmseries.pipeline.measure.bead_movie import calibrated, image_choice
from tfmseries.pipeline.measure.layout import layout_check
from tfmseries.store.reading import is_store, open_store
from tfmseries.store.result import Result
from tfmseries.wording import Lines

_MOST_JUDGED = 4  # channels; few microscopes take more


def describe_input(given: Input, settings: Settings) -> Lines:
    """Describe a store, a movie or vector files, and name the options that a run still needs."""
    inputs = Inputs.of(given, settings.files)
    if isinstance(inputs.dataset, str) and is_store(inputs.dataset):
        result = Result(open_store(inputs.dataset, unfinished=True), inputs.dataset)
        return summary.describe(result) + [("Warning", text) for text in cautions(result)]
    if inputs.is_movie:
        lines = _describe_movie(inputs.images, settings.reading)
        return lines + [("Note", note) for note in inputs.notes]
    stand_ins: dict[str, Any] = {}
    while True:
        try:
            series = inputs.open_vectors(settings.reading.updated(stand_ins))
            break
        except MissingOptionError as error:
            stand_ins[error.option] = error.stand_in
    needed, calibration = list(map(flag, stand_ins)), series.calibration
    if "pixel_size" in stand_ins:
        calibration = replace(calibration, pixel_size=None)
    if stand_ins.keys() - {"pixel_size"}:
        series = replace(series, notes=())  # they would speak of the stand-ins
    lines = [("Input", series.description)]
    lines += [("Calibration", line) for line in calibration.lines()]
    lines += [("Note", note) for note in series.notes]
    lines += [("Warning", check.message) for check in series.checks]
    return lines + _missing(needed, calibration, series.frames)


def _describe_movie(images: Images, options: ReadingOptions) -> Lines:
    choice = image_choice(options.movie)
    source = Source(images, choice)
    found, named = source.reader.positions, source.named_position
    count = len(source.reader.members)
    lines = [("Input", f"one recording in {count} files")] if count > 1 else []
    for number, header in enumerate(found):
        if len(found) > 1:
            default = " (the named file's, which is the default)" if number == named else ""
            lines.append(("Position", f"{number} {header.name}{default}"))
        if header.held is not None and not header.held.any():
            lines.append(("Note", "The images of this position are not in this folder."))
            continue
        needed = len(found) > 1 and choice.position is None and number != named
        # Judging the beads takes a second, so it is done for one position only.
        judged = (
            choice.position in (str(number), header.name)
            if choice.position
            else number == (named or 0)
        )
        lines += _describe_position(source, number, choice, options, needed, judged)
    source.close()
    return lines


def _describe_position(
    source: Source,
    number: int,
    choice: Choice,
    options: ReadingOptions,
    needs_position: bool,
    judged: bool,
) -> Lines:
    header = source.reader.positions[number]
    lines = [("Axes", ", ".join(f"{axis} {size}" for axis, size in header.sizes.items()))]
    if (channels := max(header.size("C"), choice.interleaved or 1)) > 1:
        names = listing(channels, header.channels if header.size("C") > 1 else ())
        lines.append(("Channels", f"{names}. They count from 0, where Fiji counts from 1."))
    calibration = stated_pixels(header, source.kind).overridden(options.input, [0])
    as_time = header.size("T") == 1 < header.size("Z")
    wanted = {
        "--position": needs_position,
        "--channel": channels > 1 and choice.channel is None,
        "--z": header.size("Z") > 1 and not as_time and choice.z is None,
        "--pixel-size": calibration.pixel_size is None,
        "--reference (unless the cell beats)": options.movie.reference == "auto",
    }
    # What is not chosen yet is described by the first channel, in all of its planes.
    channel, z = (
        "0" if wanted["--channel"] else choice.channel,
        "max" if wanted["--z"] else choice.z,
    )
    try:
        choice = Choice(str(number), channel, z, choice.interleaved)
        movie, calibration = calibrated(Movie(source, choice), options)
    except InputError as error:
        known = calibration.lines()[:1] if calibration.pixel_size else []
        return [*lines, *(("Calibration", line) for line in known), ("Warning", str(error))]
    notes, checks = movie.remarks(options.input)
    checks = (*checks, *lossy_checks([movie.files[0].name] if header.lossy else []))
    lines += [("Calibration", line) for line in calibration.lines()]
    lines += [("Note", note) for note in notes]
    lines += [("Warning", check.message) for check in checks]
    if judged and not wanted["--channel"]:
        lines += _beads(movie, options.movie, calibration, "Beads")
    elif judged:
        for each in map(str, range(min(channels, _MOST_JUDGED))):
            with suppress(InputError):  # a channel that this position lacks
                one = calibrated(Movie(source, replace(choice, channel=each)), options)[0]
                own = replace(options.movie, channel=each)
                lines += _beads(one, own, calibration, f"Channel {each}")
    missing = [name for name, needed in wanted.items() if needed]
    return lines + _missing(missing, calibration, len(movie))


def _beads(movie: Movie, options: MovieOptions, calibration: Calibration, topic: str) -> Lines:
    """Judge a channel's beads, unless other channels are mixed in."""
    try:
        layout = layout_check(movie, range(len(movie)), options)
    except InputError as error:
        return [(topic, f"not fit to track: {error}")]
    if layout and layout.raised:
        return [(topic, f"not fit to track as it is. {layout.message}")]
    lines = quality_lines(movie, options, calibration.pixel_size, topic)
    return lines + ([(topic, layout.message)] if layout else [])


def _missing(options: list[str], calibration: Calibration, frames: int) -> Lines:
    lines = [("To run, add", ", ".join(["--young-modulus", *options]))]
    if calibration.time is None and frames > 1:
        lines.append(("For time, add", "--frame-interval or --fps"))
    return lines
