"""One frame of a recording, solved quickly, to judge the settings by."""

from dataclasses import replace
from functools import partial

import numpy as np

from tfmseries.errors import InputError
from tfmseries.execution.blocks import spread_over
from tfmseries.execution.threads import parallel_map
from tfmseries.execution.workers import Workers
from tfmseries.inversion.methods import METHODS
from tfmseries.io.load import Input
from tfmseries.io.series import Series
from tfmseries.options.beats import BeatOptions
from tfmseries.options.settings import Settings
from tfmseries.options.solving import MethodOptions
from tfmseries.pipeline.run import process

_TRIED = 8  # frames; in a beating movie, two or three of them are contracted


def write_preview(
    given: Input, output: str, settings: Settings, frame: int | None, workers: Workers
) -> None:
    """Solve one frame into a store: the given one, or else one that moves much."""
    solving = settings.solving
    if METHODS[solving.method.method].fits_images:  # which would take as long as the run
        solving = replace(solving, method=MethodOptions())
    solving = replace(solving, cell=replace(solving.cell, stress=False), beats=BeatOptions())
    process(given, output, replace(settings, solving=solving), workers, narrow=partial(_one, frame))


def _one(frame: int | None, series: Series) -> Series:
    if frame is None:
        tried = spread_over(range(series.frames), _TRIED)
        frame = tried[np.argmax(list(parallel_map(partial(_movement, series), tried)))]
    if not 0 <= frame < series.frames:
        raise InputError(f"there is no frame {frame}. They are 0 to {series.frames - 1}.")
    return series.only(frame)


def _movement(series: Series, frame: int) -> float:
    block = series.read(range(frame, frame + 1))
    parts = (np.ma.masked_invalid(block[name]) for name in ("ux", "uy"))
    return float(sum(part.var() for part in parts if part.count()))
