"""From a recording to its displacement and traction."""

import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from threading import Event
from typing import Unpack

import xarray as xr

from tfmseries.api.keywords import (
    DisplacementKeywords,
    PreviewKeywords,
    ReadingKeywords,
    RunKeywords,
)
from tfmseries.api.results import open_store
from tfmseries.api.signatures import public
from tfmseries.checks.assessment import cautions
from tfmseries.commands.info import describe_input
from tfmseries.commands.preview import write_preview
from tfmseries.commands.thumbnails import Thumbnail, make_thumbnails
from tfmseries.errors import InputError
from tfmseries.execution.progress import Progress, watched
from tfmseries.execution.workers import Workers
from tfmseries.io.config import read_settings
from tfmseries.io.load import Input, PathLike
from tfmseries.options.running import RunningOptions
from tfmseries.options.settings import Settings
from tfmseries.pipeline.run import process
from tfmseries.store.reading import is_store

_log = logging.getLogger("tfmseries")


@public
def run(
    inputs: Input,
    output: PathLike | None = None,
    *,
    reuse: PathLike | Sequence[PathLike] | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Unpack[RunKeywords],
) -> xr.DataTree:
    """Compute the traction of one recording.

    The gel is taken as flat, homogeneous and linearly elastic, and the cell as pulling only along
    it. Quantities are given as text with their unit, as in ``young_modulus="15kPa"``.

    Parameters
    ----------
    inputs : path, list of paths, array, DataFrame or Dataset
        A bead movie, vector files, or a store. Images in memory are NumPy, Dask or xarray arrays,
        ``[frame, y, x]`` or ``[y, x]``. Vectors in memory are a DataFrame with the columns of a
        vector file, or a Dataset with ``ux`` and ``uy``.
    output : path, optional
        The Zarr store to write. Without one, the whole result is held in memory.
    reuse : path or list of paths, optional
        Earlier stores of this recording, which are only read. The tracking and any other work that
        the options leave unchanged is copied from them. The result is that of a fresh run.
    progress : callable, optional
        It is called with a stage's name, the frames done, and the frames in all.
    cancel : threading.Event, optional
        Setting it raises `CancelledError` within seconds. The same call continues the work.
    **options

    Returns
    -------
    xarray.DataTree
        The store's groups. ``displacement`` is in µm. ``traction`` is in Pa, of the cell on the
        gel, with y down. ``cells`` and ``beats`` are there if any were sought. A failed frame
        raises nothing, so see ``traction.status``. Warnings go to the logger ``tfmseries``.

    Raises
    ------
    InputError
        If the input or the options cannot be used.

    Notes
    -----
    The work runs on the current ``distributed.Client`` if there is one, and else in this process.
    With ``workers``, a script needs ``if __name__ == "__main__":``. Every worker gets its own copy
    of a NumPy movie, so give a long movie as a file or as a Dask array.

    The default method is BL2 of Huang et al., Sci. Rep. 9, 539 (2019).

    Examples
    --------
    >>> vectors = tfmseries.simulate("beating", frames=70)
    >>> result = tfmseries.run(vectors, young_modulus="10kPa")
    >>> round(result["beats"].attrs["beat_rate"], 1)
    1.0
    """
    earlier = _stores(reuse)
    return _process(inputs, output, options, watched(progress, cancel), earlier, traction=True)


@public
def displacement(
    inputs: Input,
    output: PathLike | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Unpack[DisplacementKeywords],
) -> xr.DataTree:
    """Track a movie or read vectors, and stop before the traction.

    Parameters
    ----------
    inputs : path, list of paths, array, DataFrame or Dataset
        Anything that `run` takes.
    output : path, optional
        The Zarr store to write. Without one, the whole result is held in memory.
    progress : callable, optional
        It is called with a stage's name, the frames done, and the frames in all.
    cancel : threading.Event, optional
        Setting it raises `CancelledError` within seconds. The same call continues the work.
    **options

    Returns
    -------
    xarray.DataTree
        Its group ``displacement`` has ``ux`` and ``uy`` in µm, from the relaxed to the loaded gel.
        `run` takes it as input, so several methods can share one tracking.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import ndimage
    >>> dots = np.random.default_rng(0).random((128, 160)) < 0.03
    >>> relaxed = 100 + ndimage.gaussian_filter(3000.0 * dots, 1.3)
    >>> result = tfmseries.displacement(relaxed, reference=relaxed, pixel_size="0.2um")
    >>> result["displacement"].ux.shape
    (1, 15, 19)
    """
    return _process(inputs, output, options, watched(progress, cancel), [], traction=False)


@public
def preview(
    inputs: Input,
    frame: int | None = None,
    *,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Unpack[PreviewKeywords],
) -> xr.DataTree:
    """Compute the traction of one frame within seconds, to judge the options by.

    Parameters
    ----------
    inputs : path, list of paths, array, DataFrame or Dataset
        Anything that `run` takes.
    frame : int, optional
        The frame, from 0 among those that ``frames`` selects. By default it is the strongest of a few.
    progress : callable, optional
        It is called with a stage's name, the frames done, and the frames in all.
    cancel : threading.Event, optional
        Setting it raises `CancelledError` within seconds. The same call continues the work.
    **options

    Returns
    -------
    xarray.DataTree
        As from `run`, with the frame's number in ``displacement.source_frame``. The method
        ``image`` is previewed with BL2.

    Examples
    --------
    >>> vectors = tfmseries.simulate("beating", frames=30)
    >>> tfmseries.preview(vectors, 15, young_modulus="10kPa")["traction"].tx.shape
    (1, 37, 49)
    """
    settings = read_settings(options)
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        Workers(RunningOptions(), watched(progress, cancel)) as workers,
    ):
        write_preview(inputs, store := str(Path(folder, "preview.zarr")), settings, frame, workers)
        return open_store(store).load()


@public
def info(inputs: Input, **options: Unpack[ReadingKeywords]) -> str:
    """Say what a store or an input holds, and what is missing to run it.

    Parameters
    ----------
    inputs : path, list of paths, array, DataFrame or Dataset
        Anything that `run` takes.
    **options

    Returns
    -------
    str
        A line for each fact. For a movie, they include whether it is fit to track.

    Examples
    --------
    >>> print(tfmseries.info(tfmseries.simulate("beating", frames=30)))
    Input: 30 frames of a grid of 49 x 37 vectors
    ...
    """
    lines = describe_input(inputs, read_settings(options))
    return "\n".join(f"{topic}: {text}" for topic, text in lines)


def thumbnails(inputs: Input, *, interleaved: int | None = None) -> list[Thumbnail]:
    """Make a small picture of each position and channel of a movie.

    Parameters
    ----------
    inputs : path, list of paths or array
        A movie. Vectors have no pictures.
    interleaved : int, optional
        The number of channels among which the movie's images take turns.

    Returns
    -------
    list of Thumbnail
        Each has the middle frame as its ``image``, in bytes ``[y, x]``. Its ``position`` and
        ``channel`` count from 0, and its ``position_name`` and ``channel_name`` may be empty.
        Its ``shape`` is that of the movie's own images.

    Examples
    --------
    >>> _ = tfmseries.simulate("beating", "cell.tif", frames=2, with_cell=True)
    >>> [each.channel for each in tfmseries.thumbnails("cell.tif")]
    [0, 1]
    """
    options = Settings.parse({"interleaved": interleaved}).reading.movie
    return make_thumbnails(inputs, options.interleaved)


def _stores(reuse: PathLike | Sequence[PathLike] | None) -> list[str]:
    places = [reuse] if isinstance(reuse, str | os.PathLike) else list(reuse or ())
    for place in places:
        if not (isinstance(place, str | os.PathLike) and is_store(os.fspath(place))):
            raise InputError(f"reuse must name stores that tfmseries wrote, and {place} is none.")
    return [os.fspath(place) for place in places]


def _process(
    inputs: Input,
    output: PathLike | None,
    options: Mapping[str, object],
    progress: Progress,
    reuse: list[str],
    *,
    traction: bool,
) -> xr.DataTree:
    if output is None:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            store = Path(folder, "result.zarr")
            return _process(inputs, store, options, progress, reuse, traction=traction).load()
    settings = read_settings(options)
    with Workers(settings.running, progress) as workers:
        process(inputs, os.fspath(output), settings, workers, traction=traction, reuse=reuse)
    tree = open_store(output)
    for caution in cautions(tree):
        _log.warning(caution)
    return tree
