"""Traces and beats as CSV and as a workbook."""

from pathlib import Path

import pandas as pd
import xarray as xr

from tfmseries.io.tabular.results import beat_table, frame_table
from tfmseries.io.tabular.writing import csv_bytes, write_workbook


def write_frames_csv(tree: xr.DataTree, path: Path) -> None:
    path.write_bytes(csv_bytes(frame_table(tree)))


def write_beats_csv(tree: xr.DataTree, path: Path) -> None:
    path.write_bytes(csv_bytes(beat_table(tree)))


def write_xlsx(tree: xr.DataTree, path: Path) -> None:
    facts = {"inputs": ", ".join(tree.attrs["inputs"]), **tree.attrs["settings"]}
    facts["tfmseries_version"] = tree.attrs["tfmseries_version"]
    settings = pd.DataFrame(list(facts.items()), columns=["setting", "value"], dtype=object)
    write_workbook(
        path, {"frames": frame_table(tree), "beats": beat_table(tree), "settings": settings}
    )
