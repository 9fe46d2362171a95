"""One recording, from its inputs to a finished store."""

from dataclasses import replace
from typing import Any

from tfmseries import schema
from tfmseries.errors import InputError
from tfmseries.io.load import Input, Inputs, fingerprint_of
from tfmseries.io.series import Series
from tfmseries.pipeline.beats import write_beats
from tfmseries.pipeline.blocks import block_length, is_whole, split
from tfmseries.pipeline.destination import claim
from tfmseries.pipeline.displace import write_displacement
from tfmseries.pipeline.plan import Setup, plan_job
from tfmseries.pipeline.solve import write_traction
from tfmseries.pipeline.survey import record_doubts, survey
from tfmseries.pipeline.workers import Workers
from tfmseries.settings import FILE_OPTIONS, RESULT_GROUPS, VECTOR_OPTIONS, Settings
from tfmseries.version import VERSION


def process(
    given: Input,
    output: str,
    settings: Settings,
    workers: Workers,
    *,
    traction: bool = True,
    replace_changed: bool = False,
) -> None:
    """Do whatever work `output` still lacks. Without `traction`, stop after the displacement."""
    if traction and settings.young_modulus is None:
        raise InputError("the gel's stiffness is needed. Add it, as in --young-modulus 15kPa.")
    inputs = Inputs.of(given, settings)
    attrs = {
        "format_version": schema.FORMAT_VERSION,
        "tfmseries_version": VERSION,
        "command": "run" if traction else "displacement",
        "settings": settings.recorded(*RESULT_GROUPS),
        "inputs": _abridged(inputs.names),
        "input_fingerprint": inputs.fingerprint(),
        "drawing_fingerprint": fingerprint_of(*(getattr(settings, n) for n in FILE_OPTIONS)),
    }
    with claim(
        output, attrs, inputs.places, overwrite=settings.overwrite, replace_changed=replace_changed
    ) as store:
        if store.attrs()["complete"] and is_whole(store, workers.here()):
            return
        store.update(complete=False)
        workers.check([*inputs.places[:1], *inputs.places[-1:], f"{store.location}/zarr.json"])
        series = _open(inputs, settings, workers)
        series = replace(series, notes=(*series.notes, *inputs.notes))
        setup = Setup.of(series, settings) if traction else None
        if (length := store.attrs().get("block_length")) is None:
            points = max(series.sites.size, setup.mesh.size if setup else 0)
            seconds = max(series.seconds_per_frame, setup.seconds_per_frame if setup else 0)
            length = block_length(series.frames, points, seconds)
            store.update(block_length=length)
        write_displacement(store, series, length, workers)
        blocks = split(series.frames, length)
        found = survey(store, blocks, series.sites.size, workers)
        record_doubts(store, series, found)
        if setup:
            job = plan_job(store, setup, found)
            held_from = found.strongest(5).tolist() if settings.hold_lambda else []
            write_traction(job, series, blocks, held_from, workers)
            if (time := series.calibration.time) is not None:
                write_beats(job, found, blocks, time, workers)
        store.finish()


def _open(inputs: Inputs, settings: Settings, workers: Workers) -> Series:
    if not inputs.is_movie:
        series = inputs.open_vectors(settings)
        workers.expect(series.seconds_per_frame * series.frames, series.frames)
        return series
    # Only now, because OpenCV is slow to import.
    from tfmseries.pipeline.track import open_movie_series

    settings.refuse(VECTOR_OPTIONS, "is for displacements, and the input is a movie")
    return open_movie_series(list(inputs.files), settings, workers)


def _abridged(names: list[str]) -> list[Any]:
    return names if len(names) <= 20 else [*names[:2], f"{len(names) - 3} more", names[-1]]
