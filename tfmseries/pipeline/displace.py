"""The displacement stage: a series, read block by block into the store."""

import numpy as np

from tfmseries.io.series import Series
from tfmseries.io.store import Store
from tfmseries.pipeline.blocks import split, unfinished
from tfmseries.pipeline.workers import Workers
from tfmseries.status import Reason, Status

GROUP = "displacement"
COMPONENTS = ("ux", "uy")


def write_displacement(store: Store, series: Series, length: int, workers: Workers) -> None:
    """Fill the blocks of `length` frames that the store lacks."""
    blocks, names = (
        split(series.frames, length),
        _names(series),
    )
    if store.has(f"{GROUP}/status"):
        blocks = unfinished(store, blocks, [(GROUP, name) for name in ("status", *names)], workers)
    else:
        attrs = {
            **series.attrs,
            "description": series.description,
            "pixel_size_um": series.calibration.pixel_size,
            "calibration": series.calibration.lines(),
            "notes": list(series.notes),
            "warnings": list(series.warnings),
        }
        whole = {} if series.picture is None else {"picture": series.picture}
        store.lay_out(
            GROUP,
            names,
            series.sites,
            series.frames,
            series.calibration.time,
            length,
            attrs,
            **whole,
        )
    if not blocks:
        return
    if series.in_memory:
        workers = workers.here()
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
