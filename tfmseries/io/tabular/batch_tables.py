"""The folder that a batch writes."""

from pathlib import Path

import pandas as pd

from tfmseries.errors import InputError
from tfmseries.io.tabular.sheets import read_sheet
from tfmseries.io.tabular.writing import unquoted

TABLES = ("recordings.csv", "beats.csv", "frames.csv", "cells.csv")
_TEXT = (
    "recording",
    "condition",
    "replicate",
    "path",
    "store",
    "status",
    "method",
    "masked",
    "checks",
    "message",
)


def check_ours(folder: Path) -> None:
    """Refuse a folder in which a batch would replace somebody else's table."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder as -o.")
    for path in (folder / name for name in TABLES):
        if path.is_file():
            with path.open("rb") as stream:
                start = stream.read(40).removeprefix(b"\xef\xbb\xbf").replace(b";", b",")
            if not start.startswith(b"recording,condition,replicate"):
                raise InputError(
                    f"{path} is not from a batch and would be lost. Choose another -o."
                )


def read_experiment(folder: Path) -> pd.DataFrame:
    """The table of recordings, which the user may have pruned in a spreadsheet."""
    if not (path := folder / TABLES[0]).is_file():
        raise InputError(f"{folder} has no {TABLES[0]}. Make it with `tfmseries batch`.")
    return _read(path, {"condition", "replicate", "store", "status"})


def read_cells(folder: Path) -> pd.DataFrame | None:
    """The table of cells, which may be pruned too. A batch of an earlier version has none."""
    if not (path := folder / TABLES[3]).is_file() or len(path.read_bytes().splitlines()) < 2:
        return None
    return _read(path, {"cell", "cut_off"})


def _read(path: Path, needed: set[str]) -> pd.DataFrame:
    sheet = read_sheet(path, ["recording"])
    rows = [map(unquoted, row[: len(sheet.titles)]) for row in sheet.rows.values()]
    table = pd.DataFrame(list(map(list, rows)), columns=sheet.titles, dtype=str)
    if absent := needed - set(table):
        raise InputError(f"{path} has no column {min(absent)}. Run the batch again.")
    for name in set(table) - set(_TEXT):
        table[name] = pd.to_numeric(table[name].str.replace(",", "."), errors="coerce")
    return table
