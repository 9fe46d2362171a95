"""Traces, beats and cells as CSV and as a workbook."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from tfmseries.checks.assessment import all_checks
from tfmseries.io.tabular.results import (
    beat_table,
    cell_beat_table,
    cell_frame_table,
    cell_table,
    frame_table,
    pair_table,
    recording_row,
)
from tfmseries.io.tabular.writing import csv_bytes, write_workbook

__all__ = ["beat_table", "further_tables", "write_csv", "write_frames_csv", "write_xlsx"]

Table = Callable[[xr.DataTree], pd.DataFrame]


def write_frames_csv(tree: xr.DataTree, path: Path) -> None:
    path.write_bytes(csv_bytes(frame_table(tree)))


def further_tables(tree: xr.DataTree) -> dict[str, Table]:
    """Those beside the frames that this store has, by name."""
    groups = {
        "beats": "beats",
        "cells": "cells",
        "cell_frames": "cells",
        "cell_beats": "cell_beats",
    }
    tables = beat_table, cell_table, cell_frame_table, cell_beat_table
    # A lone cell's frames and beats are the recording's own.
    several = "cells" in tree.children and (
        tree["cells"].sizes["cell"] > 1 or tree["traction"].attrs["summed_over"] != "cells"
    )
    found: dict[str, Table] = {
        name: table
        for (name, group), table in zip(groups.items(), tables, strict=True)
        if group in tree.children and (several or not name.startswith("cell_"))
    }
    if "stress" in tree.children and "pair_force" in tree["stress"].dataset:
        found["pairs"] = pair_table
    return found


def write_csv(table: Table, tree: xr.DataTree, path: Path) -> None:
    path.write_bytes(csv_bytes(table(tree)))


def write_xlsx(tree: xr.DataTree, path: Path) -> None:
    tables = {"frames": frame_table, "beats": beat_table, **further_tables(tree)}
    tables |= {"settings": _settings_table, "checks": _check_table}
    if "traction" in tree.children:
        tables["summary"] = _summary_table
    write_workbook(path, {name: table(tree) for name, table in tables.items()})


def _settings_table(tree: xr.DataTree) -> pd.DataFrame:
    """The options as they were given, and the values that were used in place of those left out."""
    given, used = tree.attrs["settings"], _found_settings(tree)
    facts = {"inputs": ", ".join(tree.attrs["inputs"]), **given}
    facts["tfmseries_version"] = tree.attrs["tfmseries_version"]
    rows = [
        (
            name,
            *(
                (used[name], "found by the run")
                if value is None and name in used
                else (value, None)
            ),
        )
        for name, value in facts.items()
    ]
    return pd.DataFrame(rows, columns=["setting", "value", "note"], dtype=object)


def _found_settings(tree: xr.DataTree) -> dict[str, object]:
    moved = tree["displacement"].dataset
    found: dict[str, object] = {k: moved.attrs[k] for k in ("window", "step") if k in moved.attrs}
    if pixel_size := moved.attrs.get("pixel_size_um"):
        found["pixel_size"] = f"{pixel_size:.6g}um"
    if "time" in moved.coords and moved.sizes["frame"] > 1:
        interval = float(np.median(np.diff(moved["time"])))
        found |= {"frame_interval": f"{interval:.6g}s", "fps": float(f"{1 / interval:.6g}")}
    if "traction" in tree.children:
        found["mesh"] = f"{np.diff(tree['traction'].dataset['x'])[0]:.6g}um"
    return found


def _check_table(tree: xr.DataTree) -> pd.DataFrame:
    rows = [(c.code, str(c.verdict), c.finding, c.remedy) for c in all_checks(tree)]
    return pd.DataFrame(rows, columns=["check", "verdict", "finding", "remedy"])


def _summary_table(tree: xr.DataTree) -> pd.DataFrame:
    """The beat rate, the means over the beats, and all else that a batch lists."""
    return pd.DataFrame(
        list(recording_row(tree).items()), columns=["read-out", "value"], dtype=object
    )
