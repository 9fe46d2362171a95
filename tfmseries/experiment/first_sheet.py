"""A first sheet for the recordings in a folder, for the user to check and complete."""

import codecs
import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tfmseries.errors import InputError
from tfmseries.experiment.columns import SHEET_OPTIONS
from tfmseries.experiment.finding_recordings import FoundRecording, find_recordings
from tfmseries.experiment.sheet import SHEET_NAME
from tfmseries.io.output import new_file
from tfmseries.io.tabular.writing import csv_bytes
from tfmseries.options.declaration import parsed
from tfmseries.options.parsers import is_array
from tfmseries.options.settings import FILE_OPTIONS, OPTIONS
from tfmseries.wording import command

_COUNTER = re.compile(r"(cell|dish|well|pos|fov|rec|movie|video|sample|rep|n|c|p)?\d+", re.I)
_CONTROL = re.compile(
    r"(?<![a-z])(control|ctrl|ctl|before|pre|baseline|vehicle|dmso|untreated|wt)(?![a-z])", re.I
)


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
    rows = [
        {"path": each.path, "condition": condition, "replicate": "", "pair": "", "dose": ""}
        | {"young_modulus": "", **each.options, **given}
        for each, condition in zip(found, _conditions(found, folder), strict=True)
    ]
    rows.sort(key=lambda row: not _CONTROL.search(str(row["condition"])))
    table = pd.DataFrame(rows, dtype=object).fillna("").assign(exclude="")
    table = table.map(lambda value: _seen_from(sheet.parent, value))
    content = csv_bytes(table)
    with new_file(sheet, overwrite=False) as draft:
        draft.write_bytes(content if content.isascii() else codecs.BOM_UTF8 + content)  # for Excel
    return table


def _seen_from(folder: Path, value: object) -> object:
    return Path(os.path.relpath(value, folder)).as_posix() if isinstance(value, Path) else value


def _conditions(found: list[FoundRecording], folder: Path) -> list[str]:
    """Guess the conditions from the first level of subfolders or names that tells groups apart."""
    places = [each.path.relative_to(folder) for each in found]
    levels = [
        [*p.parent.parts, p.name if (folder / p).is_dir() and not p.suffix else p.stem]
        for p in places
    ]
    for level in range(max(map(len, levels))):
        names = [parts[min(level, len(parts) - 1)] for parts in levels]
        plain = [_without_counters(name) for name in names]
        if len(set(plain)) > 1:
            # A subfolder of several recordings keeps its numbers, which may be a dose or a day.
            uses, deeper = Counter(names), [level < len(parts) - 1 for parts in levels]
            return [
                name if inside and uses[name] > 1 else short or name
                for name, short, inside in zip(names, plain, deeper, strict=True)
            ]
    subfolders = [parts[0] if len(parts) > 1 else "" for parts in levels]
    return subfolders if 1 < len(set(subfolders)) < len(found) else [""] * len(found)


def _without_counters(name: str) -> str:
    words = [word for word in re.split(r"[\s_-]+", name.removesuffix(".ome")) if word]
    kept = [re.sub(r"(?<=[a-zA-Z]{3})\d{1,2}$", "", w) for w in words if not _COUNTER.fullmatch(w)]
    return name if kept == words else " ".join(kept)
