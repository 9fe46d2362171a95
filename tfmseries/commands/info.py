"""What a store or an input holds, and what is missing to run it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tfmseries import summary
from tfmseries.checks.assessment import cautions
from tfmseries.errors import MissingOptionError
from tfmseries.io.load import Input, Inputs
from tfmseries.io.movies.movie import calibration_of, listing, positions
from tfmseries.io.series import Calibration
from tfmseries.options.declaration import flag
from tfmseries.options.reading import ReadingOptions
from tfmseries.options.settings import Settings
from tfmseries.store.reading import is_store, open_store


def describe_input(given: Input, settings: Settings) -> summary.Lines:
    inputs = Inputs.of(given, settings.drawings.values())
    if isinstance(inputs.dataset, str) and is_store(inputs.dataset):
        tree = open_store(inputs.dataset, unfinished=True)
        return summary.describe(tree) + [("Warning", text) for text in cautions(tree)]
    if inputs.is_movie:
        return _describe_movie(list(inputs.files), settings.reading)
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


def _describe_movie(files: list[Path], options: ReadingOptions) -> summary.Lines:
    found = positions(files[0])
    lines = [("Input", f"{len(files)} files, each as follows")] if len(files) > 1 else []
    for number, header in enumerate(found):
        axes = ", ".join(f"{axis} {size}" for axis, size in header.sizes.items())
        as_time = len(files) == header.size("T") == 1 < header.size("Z")
        frames = len(files) * header.size("Z" if as_time else "T")
        calibration = calibration_of(header, frames).overridden(options.input, range(frames))
        if len(found) > 1:
            lines.append(("Position", f"{number} {header.name}"))
        lines.append(("Axes", axes))
        if header.size("C") > 1:
            lines.append(("Channels", listing(header.size("C"), header.channels)))
        lines += [("Calibration", line) for line in calibration.lines()]
        if list(header.sizes)[-2:] != ["Y", "X"]:
            lines.append(("Note", "These are not XY images, so they cannot be tracked."))
            continue
        if as_time:
            lines.append(("Note", "It has slices and no time axis; they are read as time."))
        wanted = {
            "--position": len(found) > 1 and options.movie.position is None,
            "--channel": header.size("C") > 1 and options.movie.channel is None,
            "--z": header.size("Z") > 1 and not as_time and options.movie.z is None,
            "--pixel-size": calibration.pixel_size is None,
            "--reference (unless the cell beats)": options.movie.reference == "auto",
        }
        lines += _missing([name for name, needed in wanted.items() if needed], calibration, frames)
    return lines


def _missing(options: list[str], calibration: Calibration, frames: int) -> summary.Lines:
    lines = [("To run, add", ", ".join(["--young-modulus", *options]))]
    if calibration.time is None and frames > 1:
        lines.append(("For time, add", "--frame-interval or --fps"))
    return lines
