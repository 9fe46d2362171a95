"""Traces, beats and cells as CSV and as a workbook."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from tfmseries.io.tabular.results import (
    beat_table,
    cell_beat_table,
    cell_frame_table,
    cell_table,
    frame_table,
    pair_table,
)
from tfmseries.io.tabular.writing import csv_bytes, write_workbook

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
    facts = {"inputs": ", ".join(tree.attrs["inputs"]), **tree.attrs["settings"]}
    facts["tfmseries_version"] = tree.attrs["tfmseries_version"]
    settings = pd.DataFrame(list(facts.items()), columns=["setting", "value"], dtype=object)
    tables = {"frames": frame_table, "beats": beat_table, **further_tables(tree)}
    write_workbook(
        path, {name: table(tree) for name, table in tables.items()} | {"settings": settings}
    )
