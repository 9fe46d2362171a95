"""One recording, from its inputs to a finished store."""

from typing import Any

from tfmseries.errors import InputError
from tfmseries.execution.blocks import block_length, split
from tfmseries.execution.workers import Workers
from tfmseries.io.fingerprint import fingerprint_of, input_fingerprint
from tfmseries.io.load import Input, Inputs
from tfmseries.io.series import Series
from tfmseries.options.reading import ReadingOptions
from tfmseries.options.settings import Settings
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.beats import write_beats
from tfmseries.pipeline.displacement.stage import open_series, write_displacement
from tfmseries.pipeline.noise import plan_noise
from tfmseries.pipeline.prior.stage import write_prior
from tfmseries.pipeline.problem.job import plan_job
from tfmseries.pipeline.problem.setup import Setup
from tfmseries.pipeline.resuming import is_whole
from tfmseries.pipeline.survey import survey_displacement
from tfmseries.pipeline.traction import unsolved_blocks, write_traction
from tfmseries.store import schema
from tfmseries.store.claiming import claim
from tfmseries.store.writing import Store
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
    if traction and settings.solving.gel.young_modulus is None:
        raise InputError("the gel's stiffness is needed. Add it, as in --young-modulus 15kPa.")
    inputs = Inputs.of(given, settings.drawings.values())
    attrs = _identity(inputs, settings, traction)
    with claim(
        output,
        attrs,
        inputs.places,
        overwrite=settings.running.overwrite,
        replace_changed=replace_changed,
    ) as store:
        if store.attrs()["complete"] and is_whole(store, workers.in_process()):
            return
        store.update(complete=False)
        workers.check([*inputs.places[:1], *inputs.places[-1:], f"{store.location}/zarr.json"])
        _run_stages(
            store, inputs, settings.reading, settings.solving if traction else None, workers
        )
        store.finish()


def _run_stages(
    store: Store,
    inputs: Inputs,
    reading: ReadingOptions,
    solving: SolvingOptions | None,
    workers: Workers,
) -> None:
    """Each stage skips the work that the store already holds."""
    series = open_series(inputs, reading, workers)
    setup = None if solving is None else Setup.of(series, solving)
    blocks = _blocks(store, series, setup)

    write_displacement(store, series, blocks, workers)
    survey = survey_displacement(store, series, blocks, workers)
    if setup is None:
        return
    noise = plan_noise(store, setup, survey, blocks, workers)
    job = plan_job(store, setup, survey, noise)
    unsolved = unsolved_blocks(job, series, blocks, workers)
    write_prior(job, blocks, workers)
    write_traction(job, survey, unsolved, workers)
    write_beats(job, survey, series.calibration.time, blocks, workers)


def _identity(inputs: Inputs, settings: Settings, traction: bool) -> dict[str, Any]:
    """The root attributes by which a store is known to be this run's."""
    names = inputs.names
    return {
        "format_version": schema.FORMAT_VERSION,
        "tfmseries_version": VERSION,
        "command": "run" if traction else "displacement",
        "settings": settings.recorded(),
        "inputs": names if len(names) <= 20 else [*names[:2], f"{len(names) - 3} more", names[-1]],
        "input_fingerprint": input_fingerprint(inputs),
        "drawing_fingerprint": fingerprint_of(*settings.drawings.values()),
    }


def _blocks(store: Store, series: Series, setup: Setup | None) -> list[range]:
    if (length := store.attrs().get("block_length")) is None:
        points = max(series.sites.size, setup.mesh.size if setup else 0)
        seconds = max(series.seconds_per_frame, setup.seconds_per_frame if setup else 0)
        length = block_length(series.frames, points, seconds)
        store.update(block_length=length)
    return split(series.frames, length)
