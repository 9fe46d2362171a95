"""A first sheet for the recordings in a folder, for the user to check and complete."""

import codecs
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.columns import SHEET_OPTIONS
from tfmseries.experiment.finding_recordings import find_recordings
from tfmseries.experiment.sheet import SHEET_NAME
from tfmseries.filenames import seen_from
from tfmseries.io.name_labels import guess_labels, is_control
from tfmseries.io.output import new_file
from tfmseries.io.tabular.writing import csv_bytes
from tfmseries.options.declaration import parsed
from tfmseries.options.parsers import is_array
from tfmseries.options.settings import FILE_OPTIONS, OPTIONS
from tfmseries.wording import command


def sheet_to_draft(given: Path, output: Path | None) -> Path | None:
    """Return the path for a first sheet, or None if an existing sheet is to be run."""
    if not given.is_dir():
        return None
    if output is not None and output.suffix.lower() == ".csv":
        return output
    return None if output is not None and (given / SHEET_NAME).exists() else given / SHEET_NAME


def write_first_sheet(folder: Path, sheet: Path, options: Mapping[str, Any]) -> pd.DataFrame:
    """Write a sheet of a folder's recordings, with `options` filled in. None is ever replaced."""
    parsed(OPTIONS, options)
    if arrays := [name for name, value in options.items() if is_array(value)]:
        raise InputError(f"{arrays[0]} is an array, which a sheet cannot hold. Give a file.")
    if sheet.exists():
        raise InputError(
            f"{sheet} exists, and is never replaced. Run it with "
            f"`{command('batch', sheet, '-o', 'experiment')}`, or delete it to get a new one."
        )
    if not (found := find_recordings(folder)):
        raise InputError(
            f"no movie or vector file was found in {folder} or its subfolders. Name the folder "
            "that holds your recordings."
        )
    given = {
        name: Path(value) if name in FILE_OPTIONS and Path(str(value)).exists() else value
        for name, value in options.items()
        if name in SHEET_OPTIONS
    }
    guesses = guess_labels([each.path.relative_to(folder) for each in found])
    rows = [
        {"path": each.path, **asdict(labels), "dose": ""}
        | {"young_modulus": "", **each.options, **given}
        for each, labels in zip(found, guesses, strict=True)
    ]
    rows.sort(key=lambda row: not is_control(str(row["condition"])))
    table = pd.DataFrame(rows, dtype=object).fillna("").assign(exclude="")
    table = table.map(lambda value: _as_cell(sheet.parent, value))
    content = csv_bytes(table)
    with new_file(sheet, overwrite=False) as draft:
        draft.write_bytes(content if content.isascii() else codecs.BOM_UTF8 + content)  # for Excel
    return table


def _as_cell(folder: Path, value: object) -> object:
    return seen_from(folder, value) if isinstance(value, Path) else value
