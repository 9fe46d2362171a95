"""The public functions. Each does what the command of the same name does."""

import logging
import os
import tempfile
from pathlib import Path
from threading import Event
from typing import Any

import pandas as pd
import xarray as xr

from tfmseries.checks.assessment import cautions
from tfmseries.commands import export as exporting
from tfmseries.commands import simulate as simulation
from tfmseries.commands.demo import run_demo
from tfmseries.commands.info import describe_input
from tfmseries.commands.preview import write_preview
from tfmseries.commands.thumbnails import Thumbnail, make_thumbnails
from tfmseries.errors import InputError
from tfmseries.execution.progress import Progress, watched
from tfmseries.execution.workers import Workers
from tfmseries.experiment.batch import run_batch, running_options
from tfmseries.experiment.compare import compare_batch
from tfmseries.experiment.first_sheet import sheet_to_draft, write_first_sheet
from tfmseries.io.config import read_settings, with_config
from tfmseries.io.load import Input, PathLike
from tfmseries.io.sources import Sources, refuse_source
from tfmseries.options.looking import parse_looks
from tfmseries.options.running import RunningOptions
from tfmseries.pipeline.run import process
from tfmseries.store import reading as store_reading

_log = logging.getLogger("tfmseries")


def run(
    inputs: Input,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> xr.DataTree:
    """Compute the traction of one recording.

    `inputs` names a bead movie, vector files or a store, or is a dataset with `ux` and `uy`.
    `options` are those of `tfmseries run`, with quantities as text: `young_modulus="15kPa"`.
    `mask` and `noise_region` also take an array. The gel is taken as homogeneous and linearly
    elastic, and the load as tangential.

    Returns the store's groups: `displacement` (µm), `traction` (Pa, of the cell on the gel, y down)
    and, where time is known, `beats` and `twitch`. With `output` they are read from that Zarr store
    when used; without, they are all held in memory. Failed frames raise nothing: see
    `traction.status`. Warnings go to the logger `tfmseries`.

    Work runs on the current `distributed.Client` if there is one, and else in this process.
    `workers=N` starts N processes, for which a script needs `if __name__ == "__main__":`.

    `progress` is called with a stage's name, the frames done and the frames in all. Setting the
    event `cancel` raises `CancelledError` within seconds; the same call continues the work.

    Raises `InputError` for input or options that cannot be used.
    """
    return _process(inputs, output, options, watched(progress, cancel), traction=True)


def displacement(
    inputs: Input,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> xr.DataTree:
    """Like `run`, but stop after the displacement. The result is a valid input for `run`."""
    return _process(inputs, output, options, watched(progress, cancel), traction=False)


def preview(
    inputs: Input,
    frame: int | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> xr.DataTree:
    """Like `run`, for one frame and within seconds: by default the strongest of a few.

    Its number is in `displacement.source_frame`. `method="image"` is previewed with BL2.
    """
    settings = read_settings(options)
    with (
        tempfile.TemporaryDirectory() as folder,
        Workers(RunningOptions(), watched(progress, cancel)) as workers,
    ):
        write_preview(inputs, store := str(Path(folder, "preview.zarr")), settings, frame, workers)
        return open_store(store).load()


def thumbnails(inputs: Input) -> list[Thumbnail]:
    """A small picture of each position and channel of a movie, and none for vectors."""
    return make_thumbnails(inputs)


def open_store(path: PathLike) -> xr.DataTree:
    """The groups of a finished store. Values are read only when they are used."""
    return store_reading.open_store(os.fspath(path))


def info(inputs: Input, **options: Any) -> str:
    """What a store or an input holds, and what is missing to run it."""
    lines = describe_input(inputs, read_settings(options))
    return "\n".join(f"{topic}: {text}" for topic, text in lines)


def simulate(
    scene: str,
    output: PathLike | None = None,
    *,
    frames: int = 120,
    noise: float = 0.02,
    spots: int = 15,
    beads: int | None = None,
    seed: int = 0,
    with_cell: bool = False,
    overwrite: bool = False,
) -> xr.Dataset:
    """Displacements of a known traction: `"beating"` over `frames`, or one frame of `"spots"`.

    `noise` is a share of the peak displacement. `beads` scatters that many instead of a grid.
    The truth is in the `true_*` variables, and the gel in the attributes. `output` may end in
    `.zarr` or `.nc`; in `.tif` it gets a bead movie of the beating cell, with shot noise, and
    `with_cell` adds a second channel that shows the cell.
    """
    path = None if output is None else Path(output)
    return simulation.simulate(
        scene,
        path,
        frames=frames,
        noise=noise,
        spots=spots,
        beads=beads,
        seed=seed,
        with_cell=with_cell,
        overwrite=overwrite,
    )


def demo(output: PathLike = "tfmseries-demo") -> xr.DataTree:
    """Simulate a beating cell and analyse it, in the folder `output`."""
    with Workers(RunningOptions()) as workers:
        return open_store(run_demo(Path(output), workers).store)


def batch(
    sheet: PathLike,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Run every recording of a CSV or XLSX `sheet` into the folder `output`.

    Given a folder in place of a sheet, it writes a first sheet there and returns that.
    """
    defaults, folder = with_config(options), None if output is None else Path(output)
    if draft := sheet_to_draft(Path(sheet), folder):
        return write_first_sheet(Path(sheet), draft, defaults)
    with Workers(running_options(defaults), watched(progress, cancel)) as workers:
        return run_batch(Path(sheet), folder, defaults, workers)


def compare(
    folder: PathLike,
    output: PathLike | None = None,
    *,
    control: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Each condition of a batch against the `control` (default: the first), read-out by read-out."""
    page = None if output is None else Path(output)
    return compare_batch(Path(folder), page, control, overwrite=overwrite).effects


def export(
    store: PathLike | xr.DataTree,
    output: PathLike,
    *,
    frame: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> list[Path]:
    """Write a result in the format that the suffix of `output` names; return the files written.

    Tables: .csv, .xlsx. Fields: .tif, .mat, .nc. Movies: .mp4, .gif. Pictures of `frame`, by
    default the peak: .png, .svg, .pdf. `options` are those of `tfmseries export` for pictures and
    movies, such as `show="displacement"`, `colour_range=800` and `dpi=600`.
    """
    return exporting.export(
        _tree(store), Path(output), frame, *parse_looks(options), overwrite=overwrite
    )


def plot(store: PathLike | xr.DataTree, kind: str = "traction", frame: int | None = None) -> Any:
    """One of the dashboard's plots, as a HoloViews object. `frame` defaults to the peak.

    Maps: traction, displacement, beads, cell, std, residual. Over time: contractile_force,
    contractile_moment, total_force, strain_energy, lambda_l2, lambda_l1, noise_std, kymograph.
    Also evidence and average_beat.
    """
    from tfmseries.views import plots, sources

    return plots.named_plot(sources.open_recording(store), kind, frame)


def report(store: PathLike | xr.DataTree, output: PathLike, *, overwrite: bool = False) -> None:
    """Write one HTML file that needs no server or network. An earlier report is replaced."""
    from tfmseries.views.report import report_page
    from tfmseries.views.sources import open_recording

    recording = open_recording(store)
    refuse_source(Path(output), [Sources.of_tree(recording.tree)])  # before the slow drawing
    report_page(recording).save(Path(output), overwrite=overwrite)


def view(*stores: PathLike | xr.DataTree) -> Any:
    """The dashboard of stores or of a batch's folder, as a Panel object.

    In Jupyter, call `panel.extension()` first and put it last in a cell.
    """
    from tfmseries.views.dashboard.layout import Dashboard
    from tfmseries.views.sources import openers

    if not stores:
        raise InputError("name at least one store.")
    return Dashboard(openers(stores)).panel


def _tree(store: PathLike | xr.DataTree) -> xr.DataTree:
    return store if isinstance(store, xr.DataTree) else open_store(store)


def _process(
    inputs: Input,
    output: PathLike | None,
    options: dict[str, Any],
    progress: Progress,
    *,
    traction: bool,
) -> xr.DataTree:
    if output is None:
        with tempfile.TemporaryDirectory() as folder:
            return _process(
                inputs, Path(folder, "result.zarr"), options, progress, traction=traction
            ).load()
    settings = read_settings(options)
    with Workers(settings.running, progress) as workers:
        process(inputs, os.fspath(output), settings, workers, traction=traction)
    tree = open_store(output)
    for caution in cautions(tree):
        _log.warning(caution)
    return tree
