"""A result as arrays, tables, plots, pages and files."""

import os
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from tfmseries.api.keywords import FigureKeywords
from tfmseries.api.signatures import public
from tfmseries.commands import export as exporting
from tfmseries.errors import InputError
from tfmseries.io.load import PathLike
from tfmseries.io.sources import Sources, refuse_source
from tfmseries.io.tabular.results import named_table
from tfmseries.options.plotting import parse_plot_options
from tfmseries.store import reading as store_reading
from tfmseries.store import result

Result = PathLike | xr.DataTree


@public
def open_store(path: PathLike, chunks: int | str | dict[str, Any] | None = None) -> xr.DataTree:
    """Open a finished store. Its values are read only when they are used.

    Parameters
    ----------
    path : path
        A store on a disk, or its URL.
    chunks : int, dict or "auto", optional
        As in xarray, it makes the variables Dask arrays. ``{}`` keeps the store's own chunks.

    Returns
    -------
    xarray.DataTree
        The groups, as from `run`. Every variable has its unit in the attribute ``units``.

    Examples
    --------
    >>> _ = tfmseries.displacement(tfmseries.simulate("beating", frames=30), "cell.zarr")
    >>> tfmseries.open_store("cell.zarr", chunks={"frame": 30})["displacement"].ux.data
    dask.array<..., shape=(30, 37, 49), ...>
    """
    return store_reading.open_store(os.fspath(path), chunks=chunks)


@public
def table(store: Result, kind: str = "frames") -> pd.DataFrame:
    """Get a result's read-outs as a table.

    Parameters
    ----------
    store : path or DataTree
        A result.
    kind : str
        ``"frames"`` has a row for each frame, and ``"beats"`` one for each beat of each whole cell.
        ``"cells"`` has one for each cell, with its strongest frame and the means of its beats.
        ``"cell_frames"`` and ``"cell_beats"`` have the frames and beats of cut-off cells too.
        ``"event"`` has each cell's mean beat before and after ``event_time``, and ``"rates"`` its
        mean paced beat at each rate of the stimuli. ``"transients"`` has each calcium transient.

    Returns
    -------
    pandas.DataFrame
        Its columns are named as in the store, and ``attrs["units"]`` holds their units. It has no
        rows if there are no beats or no cells.

    Examples
    --------
    >>> beats = tfmseries.table("result.zarr", "beats")
    >>> len(beats), beats.attrs["units"]["peak_moment"]
    (2, 'nN um')
    """
    return named_table(result.Result(_tree(store)), kind)


@public
def export(
    store: Result,
    output: PathLike,
    *,
    frame: int | None = None,
    overwrite: bool = False,
    **options: Unpack[FigureKeywords],
) -> list[Path]:
    """Write a result as tables, arrays, a figure or a movie.

    Parameters
    ----------
    store : path or DataTree
        A result.
    output : path
        Its suffix decides the format. Tables are .csv or .xlsx, and arrays .tif, .mat or .nc.
        A .zip gets the cells' outlines as ImageJ ROIs.
        Figures are .png, .svg or .pdf, and movies .mp4 or .gif.
    frame : int, optional
        The frame of a figure, from 0 among those that were analysed. By default it is the strongest.
        Labels give its number in the whole recording, which is ``source_frame``.
    overwrite : bool
        Whether a file that exists may be replaced.
    **options

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> [path.name for path in tfmseries.export("result.zarr", "map.png", width=85, dpi=150)]
    ['map.png']
    """
    return exporting.export(
        _tree(store), Path(output), frame, *parse_plot_options(options), overwrite=overwrite
    )


@public
def plot(store: Result, kind: str = "traction", frame: int | None = None) -> Any:
    """Get one of the dashboard's plots.

    Parameters
    ----------
    store : path or DataTree
        A result.
    kind : str
        The maps are traction, displacement, beads, cell, std, residual, stress and wave. A read-out
        such as contractile_force, contractile_moment, strain_energy or lambda_l2 is plotted over
        time. There are also average_beat, force_frequency, calcium, calcium_loop, kymograph
        and evidence.
    frame : int, optional
        The frame of a map, from 0 among those that were analysed. By default it is the strongest.
        Labels give its number in the whole recording, which is ``source_frame``.

    Returns
    -------
    HoloViews object
        In Jupyter, call ``holoviews.extension("bokeh")`` first.

    Examples
    --------
    >>> import holoviews as hv
    >>> hv.save(tfmseries.plot("result.zarr", "contractile_force"), "force.html")
    """
    from tfmseries.views import plots, sources

    return plots.named_plot(sources.open_recording(_checked(store)), kind, frame)


@public
def report(store: Result, output: PathLike, *, overwrite: bool = False) -> None:
    """Write one page with maps, traces, beats, checks and a methods paragraph.

    Parameters
    ----------
    store : path or DataTree
        A result.
    output : path
        The HTML file. It opens without a server or a network.
    overwrite : bool
        Whether another file of that name may be replaced. An earlier report always is.

    Examples
    --------
    >>> tfmseries.report("result.zarr", "report.html")
    """
    from tfmseries.views.report import report_page
    from tfmseries.views.sources import open_recording

    recording = open_recording(_checked(store))
    refuse_source(Path(output), [Sources.of_tree(recording.tree)])  # before the slow drawing
    report_page(recording).save(Path(output), overwrite=overwrite)


@public
def view(*stores: Result) -> Any:
    """Get the dashboard.

    Parameters
    ----------
    *stores : path or DataTree
        One or more results, or the folder of a batch.

    Returns
    -------
    Panel object
        In Jupyter, call ``holoviews.extension("bokeh")`` first, and put it last in a cell.

    Examples
    --------
    >>> dashboard = tfmseries.view("result.zarr")
    """
    from tfmseries.views.dashboard.layout import Dashboard
    from tfmseries.views.sources import openers

    if not stores:
        raise InputError("name at least one store.")
    panel = Dashboard(openers(list(map(_checked, stores)))).panel
    panel.param.update(
        sizing_mode="stretch_width", height=720, min_width=960
    )  # a cell has no height
    return panel


def _checked(store: Result) -> Result:
    if isinstance(store, xr.DataTree) and "tfmseries_version" not in store.attrs:
        raise InputError("this DataTree is not a whole result. Give what `run` returned.")
    return store


def _tree(store: Result) -> xr.DataTree:
    return found if isinstance(found := _checked(store), xr.DataTree) else open_store(store)
