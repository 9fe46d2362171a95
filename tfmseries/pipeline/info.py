"""What a store or an input holds, and what is missing to run it."""

from dataclasses import replace

from tfmseries import summary
from tfmseries.errors import MissingPixelSizeError
from tfmseries.io import store
from tfmseries.io.load import Input, Inputs
from tfmseries.settings import Settings


def describe(given: Input, settings: Settings) -> summary.Lines:
    inputs = Inputs.of(given)
    if isinstance(inputs.dataset, str) and store.is_store(inputs.dataset):
        tree = store.open_store(inputs.dataset, unfinished=True)
        return summary.describe(tree) + [("Warning", text) for text in summary.cautions(tree)]
    needed = ["--young-modulus"]
    try:
        series = inputs.open(settings)
        calibration = series.calibration
    except MissingPixelSizeError:
        series = inputs.open(replace(settings, pixel_size=1.0))
        calibration = replace(series.calibration, pixel_size=None)
        needed.append("--pixel-size")
    lines = [("Input", series.description)]
    lines += [("Calibration", line) for line in calibration.lines()]
    lines += [("Note", note) for note in series.notes]
    lines += [("Warning", text) for text in series.warnings]
    lines.append(("To run, add", ", ".join(needed)))
    if calibration.time is None and series.frames > 1:
        lines.append(("For time, add", "--frame-interval or --fps"))
    return lines
