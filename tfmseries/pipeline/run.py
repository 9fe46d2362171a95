"""One recording, from its inputs to a finished store."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import xarray as xr

from tfmseries.errors import InputError
from tfmseries.execution.blocks import block_length, split
from tfmseries.execution.workers import Workers
from tfmseries.inversion.methods import METHODS
from tfmseries.io.fingerprint import drawing_files, fingerprints
from tfmseries.io.load import Input, Inputs
from tfmseries.io.series import Series
from tfmseries.options.reading import ReadingOptions
from tfmseries.options.settings import Settings
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.beats import write_beats
from tfmseries.pipeline.cells.stage import write_cells
from tfmseries.pipeline.deformation import check_deformation
from tfmseries.pipeline.displacement.film import Film
from tfmseries.pipeline.displacement.stage import open_series, write_displacement
from tfmseries.pipeline.images.stage import write_image_fit
from tfmseries.pipeline.noise import plan_noise
from tfmseries.pipeline.optics import write_optics
from tfmseries.pipeline.pictures import Field, asks_for_others, find_footage, write_pictures
from tfmseries.pipeline.prior.stage import write_prior
from tfmseries.pipeline.problem.job import plan_job
from tfmseries.pipeline.problem.setup import Setup
from tfmseries.pipeline.resuming import is_whole
from tfmseries.pipeline.stress.stage import write_stress
from tfmseries.pipeline.survey import survey_displacement
from tfmseries.pipeline.traction import unsolved_blocks, write_traction
from tfmseries.store.claiming import claim
from tfmseries.store.identity import Identity, numerics_of
from tfmseries.store.locations import is_url
from tfmseries.store.writing import Store
from tfmseries.version import NUMERICS


def process(
    given: Input,
    output: str,
    settings: Settings,
    workers: Workers,
    *,
    traction: bool = True,
    replace_changed: bool = False,
    narrow: Callable[[Series], Series] | None = None,
) -> None:
    """Do whatever work `output` still lacks. Without `traction`, stop after the displacement.

    `narrow` picks the part of the series that a preview is made of.
    """
    if traction and settings.solving.gel.young_modulus is None:
        raise InputError("the gel's stiffness is needed. Add it, as in --young-modulus 15kPa.")
    inputs = Inputs.of(given, settings.files)
    if traction and METHODS[settings.solving.method.method].fits_images and not inputs.is_movie:
        raise InputError(
            f"--method {settings.solving.method.method} needs the bead images, and the input holds "
            "vectors. Give the movie itself, or use --method learned."
        )
    identity = _identity(inputs, settings, traction)
    with claim(
        output,
        identity,
        overwrite=settings.running.overwrite,
        replace_changed=replace_changed,
    ) as store:
        if store.attrs()["complete"] and _is_kept(store, inputs, settings.reading, workers):
            if asks_for_others(store, settings.reading.pictures):
                write_pictures(store, inputs, settings.reading)
                store.update(**identity.record())
                store.finish()
            return
        store.update(complete=False, **identity.record())
        workers.check([*inputs.places[:1], *inputs.places[-1:], f"{store.location}/zarr.json"])
        series, film = open_series(inputs, settings.reading, workers)
        find_footage(inputs, settings.reading, Field.of(series))
        series = narrow(series) if narrow else series
        _run_stages(store, series, film, settings.solving if traction else None, workers)
        write_pictures(store, inputs, settings.reading)
        store.finish()


def _is_kept(store: Store, inputs: Inputs, reading: ReadingOptions, workers: Workers) -> bool:
    """Whether a finished store is whole. One that is not must be fit to be mended."""
    whole, attrs = is_whole(store, workers.in_process()), store.attrs()
    if not whole and numerics_of(attrs) != NUMERICS:
        raise InputError(
            f"{store.location} is damaged, and cannot be mended because a version with other "
            "numerics made it. Add --overwrite to make it anew."
        )
    # The first fingerprint did not cover the pixel size of a dataset in memory.
    unseen = "fingerprint_version" not in attrs and reading.input.pixel_size is None
    if unseen and isinstance(inputs.dataset, xr.Dataset):
        before = store.attrs("displacement")["pixel_size_um"]
        if before != inputs.dataset.attrs.get("pixel_size_um"):
            raise InputError(
                f"{store.location} holds another result: the input's pixel size has changed. "
                "Choose another -o, or add --overwrite to replace it."
            )
    return whole


def _run_stages(
    store: Store,
    series: Series,
    film: Film | None,
    solving: SolvingOptions | None,
    workers: Workers,
) -> None:
    """Each stage skips the work that the store already holds."""
    if solving is None or not METHODS[solving.method.method].fits_images:
        film = None
    setup = None if solving is None else Setup.of(series, solving, film.camera if film else None)
    blocks = _blocks(store, series, setup)
    if setup is not None and not store.has("traction") and (early := setup.foreseen_solver(series)):
        early.operator.check_fits()
        early.begin(workers)

    write_displacement(store, series, blocks, workers)
    drop_strays = solving is not None and solving.drops_strays
    survey = survey_displacement(store, series, blocks, workers, drop_strays=drop_strays)
    if setup is None:
        check_deformation(store, series, survey)
        return
    write_optics(store, setup, survey, blocks, workers)
    noise = plan_noise(store, series, setup, survey, blocks)
    job = plan_job(store, setup, survey, noise)
    unsolved = unsolved_blocks(job, setup, series, blocks, workers)
    if setup.may_beat:
        import_module("scipy.signal")  # the beats need it, and now the solver is awaited anyway
    if film is None:
        movie = write_prior(job, blocks, workers)
    else:
        movie = write_image_fit(job, film, survey, setup.may_beat, blocks, workers)
    write_traction(job, survey, movie, unsolved, workers)
    time = series.calibration.time
    cells = write_cells(job, setup, survey, time, blocks, workers)
    write_stress(job, setup, cells, time, blocks, workers)
    write_beats(job, survey, cells, time, blocks, workers, stress=setup.options.cell.stress)
    check_deformation(store, series, survey, cells.at_their_peaks(job, survey))


def _identity(inputs: Inputs, settings: Settings, traction: bool) -> Identity:
    drawings = settings.drawings.values()
    others = [
        *inputs.companions,
        *(file for each in settings.files for file in drawing_files(each)),
    ]
    sources = [
        p if is_url(p) else str(Path(p).resolve()) for p in (*inputs.places, *map(str, others))
    ]
    digests = cache(partial(fingerprints, inputs, drawings))
    command = "run" if traction else "displacement"
    return Identity(command, settings.recorded(), inputs.names, sources, digests)


def _blocks(store: Store, series: Series, setup: Setup | None) -> list[range]:
    if (length := store.attrs().get("block_length")) is None:
        points = max(series.sites.size, setup.mesh.size if setup else 0)
        seconds = max(series.seconds_per_frame, setup.seconds_per_frame if setup else 0)
        length = block_length(series.frames, points, seconds)
        store.update(block_length=length)
    return split(series.frames, length)
