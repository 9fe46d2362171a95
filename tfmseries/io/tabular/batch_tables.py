"""The folder that a batch writes."""

import re
from pathlib import Path

import pandas as pd

from tfmseries.errors import InputError, reading
from tfmseries.filenames import store_in
from tfmseries.io.tabular.numbers import NO_VALUE
from tfmseries.io.tabular.results import recording_columns
from tfmseries.io.tabular.sheets import read_sheet
from tfmseries.io.tabular.writing import unquoted

TABLES = ("recordings.csv", "beats.csv", "frames.csv", "cells.csv")
EXCLUSION_COLUMNS = ("excluded", "excluded_because")  # they end every table
_TEXT = {"recording", "condition", "replicate", "pair", "dose_unit", "exclude", "path", "store"}
_TEXT |= {"status", "method", "reference_kind", "masked", "checks", "message", *EXCLUSION_COLUMNS}
_PLAIN_NUMBER = r"(-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d+)?)?"  # or nothing; 007 is a name
_OF_A_BATCH = {"doubtful_frames", "cut_off"}  # titles that nobody else's table would have


def check_ours(folder: Path) -> None:
    """Refuse a folder in which a batch would replace somebody else's table."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder as -o.")
    for path in (folder / name for name in TABLES):
        if path.is_file() and not is_batch_table(path):
            raise InputError(f"{path} is not from a batch and would be lost. Choose another -o.")


def is_batch_table(path: Path) -> bool:
    """Whether a batch wrote this table, even if a spreadsheet has saved it with fewer columns."""
    with reading(path), path.open("rb") as stream:
        header = stream.readline(2**16).decode("utf-8-sig", errors="replace")
    titles = re.split(r"[,;\t]", header.replace('"', "").strip())
    ours = titles[:3] == ["recording", "condition", "replicate"]
    return ours or (
        titles[0] == "recording" and "condition" in titles and bool(_OF_A_BATCH & {*titles})
    )


def read_experiment(folder: Path) -> pd.DataFrame:
    """Read the table of recordings, of which the user may have deleted rows and columns.

    It always has `recording`, `condition`, `store` and `status`.
    """
    if not (path := folder / TABLES[0]).is_file():
        raise InputError(f"{folder} has no {TABLES[0]}. Make it with `tfmseries batch`.")
    table = _read(path, {"condition"})
    if "store" not in table:
        _require(table, path, {"recording"})
        table["store"] = [store_in(folder, name).name for name in table["recording"]]
    if "recording" not in table:
        table["recording"] = table["store"].str.removesuffix(".zarr")
    if "status" not in table:
        has_values = table.filter(items=recording_columns()).notna().any(axis=1)
        table["status"] = has_values.map({True: "done", False: "failed"})
    return table


def read_cells(folder: Path) -> pd.DataFrame | None:
    """Read the table of cells, which may be pruned too. A batch of an earlier version has none."""
    if not (path := folder / TABLES[3]).is_file() or len(path.read_bytes().splitlines()) < 2:
        return None
    return _read(path, {"recording", "cell", "cut_off"})


def read_whole(path: Path) -> pd.DataFrame:
    """Read one of the tables without losing any text, as in a user's own columns. It may be gone."""
    if not path.is_file():
        return pd.DataFrame()
    table = _texts(path)
    for name in table.columns.difference(list(_TEXT)):
        cells = table[name]
        if name.endswith("]") or name in recording_columns():
            values = _as_numbers(cells)
            table[name] = values.astype(object).where(values.notna() | (cells == ""), cells)
        elif cells.str.fullmatch(_PLAIN_NUMBER).all():
            table[name] = _as_numbers(cells)
    return table


def _texts(path: Path) -> pd.DataFrame:
    sheet = read_sheet(path, ["recording", "condition"])
    rows = [map(unquoted, row[: len(sheet.titles)]) for row in sheet.rows.values()]
    table = pd.DataFrame(list(map(list, rows)), columns=sheet.titles, dtype=str)
    return table.loc[:, ~table.columns.duplicated()]


def _read(path: Path, needed: set[str]) -> pd.DataFrame:
    table = _texts(path)
    _require(table, path, needed)
    return pd.DataFrame({n: table[n] if n in _TEXT else _numbers(table[n], path) for n in table})


def _as_numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.replace(",", ".").str.replace("−", "-"), errors="coerce")


def _numbers(cells: pd.Series, path: Path) -> pd.Series:
    """Convert a column to numbers. Text is refused only in a column that is compared."""
    values = _as_numbers(cells)
    declared = recording_columns().get(str(cells.name))
    if cells.name == "dose" or (declared and declared.compared):
        for cell in cells[values.isna()]:
            if not NO_VALUE.fullmatch(cell):
                raise InputError(
                    f"{path} has '{cell}' under {cells.name}, which is not a plain number. "
                    "Correct it, or run the batch again."
                )
    return values


def _require(table: pd.DataFrame, path: Path, needed: set[str]) -> None:
    if absent := needed - set(table):
        raise InputError(
            f"{path} has no column '{min(absent)}'. Put it back, or delete the file and run the "
            "batch again, which takes only seconds."
        )
