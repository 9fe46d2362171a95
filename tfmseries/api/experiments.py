"""Many recordings, and their conditions compared."""

from pathlib import Path
from threading import Event
from typing import Unpack

import pandas as pd

from tfmseries.api.keywords import RunKeywords
from tfmseries.api.signatures import public
from tfmseries.execution.progress import Progress, watched
from tfmseries.execution.workers import Workers
from tfmseries.experiment.batch import run_batch, running_options
from tfmseries.experiment.compare import compare_batch
from tfmseries.experiment.first_sheet import sheet_to_draft, write_first_sheet
from tfmseries.io.config import with_config
from tfmseries.io.load import PathLike


@public
def batch(
    sheet: PathLike,
    output: PathLike | None = None,
    *,
    depth_by: str | None = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
    **options: Unpack[RunKeywords],
) -> pd.DataFrame:
    """Run every recording of an experiment. Only what is missing or has changed is done.

    An option that is given here is used for every row that leaves it empty.

    Parameters
    ----------
    sheet : path
        A CSV or XLSX sheet with a row for each recording. It needs the columns ``path`` and
        ``condition``, and may have ``replicate``, ``pair``, ``dose``, ``exclude``, ``name`` and any
        option. For a folder that has no sheet.csv, that is written, and nothing is run.
    output : path
        The folder for the stores and the tables.
    depth_by : str, optional
        Find one depth of the beads for each gel, from all its recordings. Give the column that
        names the gels, or ``"all"`` if they were made alike. A row that gives a depth keeps it.
    progress : callable, optional
        It is called with a stage's name, the frames done, and the frames in all.
    cancel : threading.Event, optional
        Setting it raises `CancelledError` within seconds. The same call continues the work.
    **options

    Returns
    -------
    pandas.DataFrame
        A row for each recording, with units in the columns' titles, or else the first sheet.
        A failed recording raises nothing, so see the column ``status``.

    Examples
    --------
    >>> for name in ("control", "drug"):
    ...     _ = tfmseries.simulate("beating", f"lab/{name}.nc", frames=35)
    >>> tfmseries.batch("lab")["condition"].tolist()
    ['control', 'drug']
    >>> tfmseries.batch("lab/sheet.csv", "done", young_modulus="10kPa")["status"].tolist()
    ['done', 'done']
    """
    defaults, folder = with_config(options), None if output is None else Path(output)
    if draft := sheet_to_draft(Path(sheet), folder):
        return write_first_sheet(Path(sheet), draft, defaults)
    with Workers(running_options(defaults), watched(progress, cancel)) as workers:
        return run_batch(Path(sheet), folder, defaults, workers, depth_by)


@public
def compare(
    folder: PathLike,
    output: PathLike | None = None,
    *,
    control: str | None = None,
    overwrite: bool = False,
    width: float | None = None,
) -> pd.DataFrame:
    """Set each condition of a batch against the control, read-out by read-out.

    Parameters
    ----------
    folder : path
        The folder that `batch` wrote.
    output : path, optional
        A name in .pdf, .svg or .png gets a figure for a journal, and one in .xlsx the workbook. Any
        other gets an HTML page with the main table, the average beats, every cell's map, and the plots.
    control : str, optional
        The condition to compare with. By default it is the first.
    overwrite : bool
        Whether another file of that name may be replaced. An earlier page always is.
    width : float, optional
        That of a figure, in mm. The default is 180, which is two columns of a journal.

    Returns
    -------
    pandas.DataFrame
        A row for each read-out and group. ``difference`` is in the read-out's unit. It, ``percent``,
        ``hedges_g`` and ``half_effect_dose`` have their 95% intervals in columns that end in
        ``_low`` and ``_high``. ``n`` counts the cells, pairs or replicates that ``unit`` names.
        Where all values have one sign, ``scale`` is log, and ``ratio`` is that of the geometric means.
        ``p_value`` is from the ``test`` on that scale, and ``p_adjusted`` is Holm's over the groups.

    Examples
    --------
    >>> effects = tfmseries.compare("experiment").set_index("readout")
    >>> round(float(effects.loc["peak_moment [nN um]", "percent"]))
    -30
    """
    path = None if output is None else Path(output)
    return compare_batch(Path(folder), path, control, overwrite=overwrite, width=width).effects
