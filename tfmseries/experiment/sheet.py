"""Checking a whole batch sheet before any work."""

import glob
import logging
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from tfmseries.errors import InputError
from tfmseries.io.config import relative_to
from tfmseries.io.tabular.numbers import NO_VALUE
from tfmseries.io.tabular.sheets import Sheet, plain_name, read_sheet
from tfmseries.options.declaration import suggestion
from tfmseries.options.settings import FILE_OPTIONS, OPTIONS, RESULT_GROUPS, Settings, overriding
from tfmseries.store.locations import is_url

_PATH = ("path", "input", "file")
_LABELS = ("condition", "replicate", "name", "output", "notes")
_OPTIONS = [name for group in RESULT_GROUPS for name in group.declared()]

_log = logging.getLogger("tfmseries")


@dataclass(frozen=True, eq=False)
class SheetRow:
    name: str  # safe as a file's name
    path: str
    given_path: str
    condition: str
    replicate: str
    settings: Settings


def read_rows(path: Path, defaults: Mapping[str, Any]) -> list[SheetRow]:
    """The rows of a sheet over the `defaults`. Every fault is named in one error."""
    sheet = read_sheet(path, _PATH)
    for remark in (*sheet.choice.notes, *(check.message for check in sheet.choice.checks)):
        _log.warning(remark)
    columns, faults = _columns(sheet)
    recordings, first_use = [], dict[str, int]()
    for number, cells in sheet.rows.items():
        row = {
            name: _cell(cells[n], name, unit)
            for name, (n, unit) in columns.items()
            if _is_given(cells[n], name)
        }
        problems = _problems(row, path.parent, "condition" in columns)
        if stray := [
            c for n, c in enumerate(cells) if n and c and not any(sheet.titles[n : n + 1])
        ]:
            problems.append(f"'{stray[0]}' stands in a column that has no title.")
        name = _safe(row.get("name") or row.get("output") or _default_name(row))
        if first_use.setdefault(name.lower(), number) != number:
            problems.append(
                f"it has the same output, {name}.zarr, as row {first_use[name.lower()]}. "
                "Tell them apart in a column 'name'."
            )
        try:
            options = relative_to(path.parent, {k: v for k, v in row.items() if k in _OPTIONS})
            settings = Settings.parse(overriding(defaults, options))
            if settings.solving.gel.young_modulus is None:
                raise InputError("it has no young_modulus. Add that column, or --young-modulus.")
        except InputError as error:
            problems += str(error).splitlines()
        faults += [f"row {number}: {problem}" for problem in problems]
        if not faults:
            labels = row["path"], row["condition"], row.get("replicate", "")
            recordings.append(SheetRow(name, _place(row["path"], path.parent), *labels, settings))
    if faults or not recordings:
        listed = "\n  ".join(faults or ["it has no rows under its header."])
        raise InputError(f"{path} cannot be used, and nothing was run:\n  {listed}")
    return recordings


def _columns(sheet: Sheet) -> tuple[dict[str, tuple[int, str]], list[str]]:
    """Each column's place and the unit in its title, by name, and what is wrong with the header."""
    columns, faults, known = {}, [], ["path", *_LABELS, *_OPTIONS]
    for index, title in enumerate(sheet.titles):
        match = re.fullmatch(r"(.*?)\s*[\[(](.*)[\])]", title)
        name = plain_name(match[1] if match else title)
        name = "path" if name in _PATH else name
        if name in columns:
            faults.append(f"column '{title}' stands twice.")
        elif name in known:
            columns[name] = index, match[2] if match else ""
        elif name and not (index == 0 and name in ("index", "unnamed_0")):
            faults.append(f"column '{title}' is unknown.{suggestion(name, known)}")
    if "condition" not in columns:
        faults.append("there is no column 'condition'.")
    return columns, faults


def _is_given(text: str, column: str) -> bool:
    """R and pandas write NA in an empty cell. A condition may well be called None."""
    optional = column in _OPTIONS or column == "replicate"
    return bool(text) and not (optional and text[0] != "#" and NO_VALUE.fullmatch(text))


def _cell(text: str, column: str, unit: str) -> str:
    """An option's value, with a decimal point and with the unit of its column."""
    if column in _OPTIONS and OPTIONS[column].metavar in ("Q", "N", "N|RULE", "RATE"):
        if not re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", text):  # 10,000 is left to be refused
            text = re.sub(r"^(\d+),(\d+)", r"\1.\2", text)
        if OPTIONS[column].metavar in ("Q", "RATE") and text[-1].isdigit():
            text += unit
    return text


def _problems(row: dict[str, str], folder: Path, has_conditions: bool) -> list[str]:
    needed = ["path", "condition"] if has_conditions else ["path"]
    problems = [f"it has no {name}." for name in needed if name not in row]
    for name in ("path", *FILE_OPTIONS):
        value = row.get(name, "auto")
        if not re.fullmatch(r"auto|[\d.,\s-]+", value) or (name == "path" and name in row):
            place = _place(value, folder)
            if not (is_url(place) or Path(place).exists() or glob.glob(place)):
                problems.append(f"{value} does not exist. Paths start from the sheet's folder.")
    return problems


def _place(text: str, folder: Path) -> str:
    return text if is_url(text) else os.fspath(folder / text.replace("\\", "/"))


def _default_name(row: dict[str, str]) -> str:
    path = PurePath(row.get("path", "").replace("\\", "/"))
    parts = [*path.parent.parts[-2:], path.stem, *filter(None, [row.get("position")])]
    return "_".join(parts)


def _safe(name: str) -> str:
    return re.sub(r"[^\w.-]+", "_", name.removesuffix(".zarr")).strip("._-")[-120:] or "recording"
