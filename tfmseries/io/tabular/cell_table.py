"""A batch's tables as one table with a row for each cell."""

from contextlib import suppress
from pathlib import Path, PurePath

import numpy as np
import pandas as pd

from tfmseries.errors import InputError
from tfmseries.io.tabular.batch_tables import TABLES, read_experiment
from tfmseries.io.tabular.calcium import CALCIUM_EVENT_COLUMNS
from tfmseries.io.tabular.labels import GROUPING, Exclusion, unify_spellings
from tfmseries.io.tabular.results import (
    DEPTH_COLUMNS,
    EVENT_COLUMNS,
    analysis_row,
    depth_row,
    recording_columns,
)
from tfmseries.store.reading import open_store
from tfmseries.store.result import Result
from tfmseries.store.schema.variable import Section

PLACE = ["centre_x [um]", "centre_y [um]", "area [um2]"]
_DEFAULTS = {
    **dict.fromkeys(("replicate", "pair", "dose_unit", "exclude", "checks", "masked"), ""),
    **dict.fromkeys(("dose", "whole_cells", "doubtful_frames"), np.nan),
    "status": "done",
}
_FACTS = {"method", "young_modulus [Pa]", "poisson", "thickness [um]", "window [px]"}
_FACTS |= {"reference_kind", "mesh [um]", "masked", "numerics", "doubtful_frames", "whole_cells"}
_FACTS |= set(DEPTH_COLUMNS)


def read_recordings(folder: Path) -> pd.DataFrame:
    """Read a batch's table of recordings, and take the settings that it lacks from the stores."""
    table = read_experiment(folder)
    if absent := sorted(_FACTS - set(table)):
        facts = pd.DataFrame([_facts(store_of(folder, name)) for name in table["store"]])
        table = table.join(facts.filter(items=absent))
    return table


def store_of(folder: Path, name: str) -> str:
    """Return the path of a store that the table names, within the batch's folder."""
    return str(folder / PurePath(name).name)


def _facts(store: str) -> dict[str, object]:
    with suppress(InputError, KeyError):  # it has failed, or has been deleted
        result = Result(open_store(store))
        return analysis_row(result) | depth_row(result.bead_depth, result.bead_depth_interval)
    return {}


def complete_labels(recordings: pd.DataFrame) -> pd.DataFrame:
    """Add the missing labels, give each label one spelling, and make `masked` a truth value."""
    table = recordings.assign(**{k: v for k, v in _DEFAULTS.items() if k not in recordings})
    if unnamed := table["recording"][table["condition"] == ""].tolist():
        raise InputError(f"{unnamed[0]} has no condition in {TABLES[0]}. Give it one.")
    masked = table["masked"].astype(str).str.lower().map({"true": True, "false": False})
    return table.assign(masked=masked, **{key: unify_spellings(table[key]) for key in GROUPING})


def by_cell(recordings: pd.DataFrame, found: pd.DataFrame | None) -> pd.DataFrame:
    """Make a row for each whole cell that was `found`, or else for the recording.

    `name` tells the rows apart, and `left_out` marks those that the column `exclude` names.
    """
    cells = recordings.assign(cell=np.nan, name=recordings["recording"])
    if found is not None:
        own = found[found["cut_off"] == 0]
        has_cells = cells["whole_cells"].fillna(cells["recording"].isin(own["recording"]) * 1) > 0
        split = has_cells & cells["masked"].ne(True)
        parts = [part for part in (cells[~split], _split(cells[split], own)) if len(part)]
        cells = pd.concat(parts or [cells[:0]]).sort_index(kind="stable").reset_index(drop=True)
    left_out = [
        Exclusion.parse(text).leaves_out(n) for text, n in cells[["exclude", "cell"]].values
    ]
    return cells.assign(left_out=left_out)


def _split(recordings: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Make a row for each cell, which keeps the recording's labels and its fit's read-outs."""
    readouts = [title for title, v in recording_columns().items() if v.compared != Section.FIT]
    own = ["cell", "beats", *PLACE, *readouts, *EVENT_COLUMNS, *CALCIUM_EVENT_COLUMNS]
    cells = recordings.drop(columns=own, errors="ignore").join(
        found.set_index("recording").filter(items=own), on="recording", how="inner"
    )
    several = (cells["whole_cells"] > 1) | cells["recording"].duplicated(keep=False)
    numbered = [f"{name}, cell {n:.0f}" for name, n in cells[["recording", "cell"]].values]
    return cells.assign(name=np.where(several, numbered, cells["recording"]))
