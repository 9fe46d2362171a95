"""The displacement stage: a series, read block by block into the store."""

from dataclasses import replace

import numpy as np

from tfmseries import units
from tfmseries.checks.check import as_attrs
from tfmseries.execution.workers import Workers
from tfmseries.io.load import Inputs
from tfmseries.io.series import Series
from tfmseries.options.reading import ReadingOptions
from tfmseries.pipeline.displacement.film import Film
from tfmseries.pipeline.displacement.movie_series import open_movie_series
from tfmseries.pipeline.resuming import unfinished
from tfmseries.status import Reason, Status
from tfmseries.store.writing import Store

GROUP = "displacement"
COMPONENTS = ("ux", "uy")


def open_series(
    inputs: Inputs, options: ReadingOptions, workers: Workers
) -> tuple[Series, Film | None]:
    film = None
    if inputs.is_movie:
        options.vectors.refuse("is for displacements, and the input is a movie")
        series, film = open_movie_series(inputs.images, options, workers)
    else:
        series = inputs.open_vectors(options)
        workers.expect(series.seconds_per_frame * series.frames, series.frames)
        if options.movie.window is not None:
            series.calibration.micrometres_per(units.PIXEL, "--window")  # it must be known
            series = replace(series, attrs=series.attrs | {"imported_window": options.movie.window})
    return replace(series, notes=(*series.notes, *inputs.notes)), film


def write_displacement(store: Store, series: Series, blocks: list[range], workers: Workers) -> None:
    """Fill the blocks that the store lacks."""
    names, begun = _names(series), store.has(GROUP)
    attrs = {
        **series.attrs,
        "description": series.description,
        "pixel_size_um": series.calibration.pixel_size,
        "calibration": series.calibration.lines(),
        "notes": list(series.notes),
        **as_attrs(series.checks),
    }
    time = series.calibration.time
    store.lay_out(
        GROUP, names, series.sites, series.frames, time, len(blocks[0]), attrs, **series.whole
    )
    if begun and not (blocks := unfinished(store, GROUP, ["status", *names], blocks, workers)):
        return
    if series.in_memory:
        workers = workers.in_process()
    for _ in workers.over_blocks(series.verb, _copy, blocks, store, workers.send(series)):
        pass


def _names(series: Series) -> tuple[str, ...]:
    return *COMPONENTS, "source_frame", "reason", *series.extras


def _copy(frames: range, store: Store, series: Series) -> None:
    block = series.read(frames)
    known = np.isfinite(block["ux"]) & np.isfinite(block["uy"])
    for name in COMPONENTS:
        block[name] = np.where(known, block[name], np.nan)
    block["source_frame"] = series.source_frames[frames.start : frames.stop]
    any_known = known.reshape(len(frames), -1).any(axis=1)
    block["status"] = np.where(any_known, Status.SOLVED, Status.FAILED)
    given = np.asarray(block.get("reason", Reason.NONE))
    block["reason"] = np.where(any_known | (given != Reason.NONE), given, Reason.NO_VECTORS)
    store.write(GROUP, frames, {name: block[name] for name in (*_names(series), "status")})
