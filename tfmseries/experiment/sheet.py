"""Checking a whole batch sheet before any work."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from tfmseries import limits
from tfmseries.errors import InputError, retried
from tfmseries.experiment.calcium_column import names_channels
from tfmseries.experiment.columns import PATH_TITLES, SHEET_OPTIONS, Columns
from tfmseries.experiment.doses import Dose, in_common_units
from tfmseries.io.config import relative_to
from tfmseries.io.paths import matching
from tfmseries.io.tabular.labels import GROUPING, Exclusion, normalise_label, unify_spellings
from tfmseries.io.tabular.numbers import NO_VALUE
from tfmseries.io.tabular.sheets import Sheet, plain_name, read_sheet
from tfmseries.io.tabular.writing import unquoted
from tfmseries.io.zarr_groups import is_ome_zarr
from tfmseries.options.declaration import QUANTITIES
from tfmseries.options.settings import FILE_OPTIONS, OPTIONS, Settings, overriding
from tfmseries.store.locations import is_url
from tfmseries.units import with_unit

SHEET_NAME = "sheet.csv"  # of the sheet that stands for its folder

_log = logging.getLogger("tfmseries")


@dataclass(frozen=True, eq=False)
class SheetRow:
    """One recording of a sheet: where it is, its labels and its settings."""

    name: str  # of letters, digits, dots and dashes; `store_in` gives its store
    path: str
    given_path: str
    labels: dict[str, Any]  # condition and replicate, and pair and dose if the sheet has them
    exclude: str | None  # None if the sheet has no such column
    own: dict[str, str]  # the user's own columns
    settings: Settings


def read_rows(path: Path, defaults: Mapping[str, Any]) -> list[SheetRow]:
    """Read a sheet's rows, which override the `defaults`. Every fault is named in one error."""
    path = path / SHEET_NAME if path.is_dir() else path
    sheet = retried(read_sheet, path, PATH_TITLES)
    limits.check(path, len(sheet.rows), limits.SHEET_ROWS, "rows")
    for remark in (*sheet.choice.notes, *(check.message for check in sheet.choice.checks)):
        _log.warning(remark)
    has_calcium = _has_calcium(sheet, path.parent, defaults)
    columns = Columns.of(sheet, partial(_is_value, path.parent, has_calcium, defaults))
    reader = _RowReader(path.parent, defaults)
    faults, recordings = list(columns.faults), list[SheetRow]()
    for number, cells in sheet.rows.items():
        recording, problems = reader.read(number, list(map(unquoted, cells)), columns)
        if stray := [
            c for n, c in enumerate(cells) if n and c and not any(sheet.titles[n : n + 1])
        ]:
            problems.append(f"'{stray[0]}' stands in a column that has no title.")
        faults += [f"row {number}: {problem}" for problem in problems]
        recordings.append(recording)
    if faults or not recordings:
        listed = "\n  ".join(faults or ["it has no rows under its header."])
        raise InputError(f"{path} cannot be used, and nothing was run:\n  {listed}")
    if own := [title for title in columns.own if title.lower() != "notes"]:
        hint = " The beads' depth is read only from a column bead_depth, as in 1um."
        _log.warning(
            f"These columns are not options, so they are only copied to the tables: {', '.join(own)}."
            + hint * any("dept" in title.lower() for title in own)
        )
    for title in columns.unread:
        why = "it holds no time with its unit, as in 30s or 2s:8s, and names no file that exists"
        if title.lower().startswith("calcium"):
            why = "calcium_channel must name a channel of the recordings, and never the beads' own"
        _log.warning(f"The column '{title}' is not read as an option, since {why}.")
    _unify(recordings)
    return recordings


class _RowReader:
    """A reader of rows that checks each against the earlier ones."""

    def __init__(self, folder: Path, defaults: Mapping[str, Any]) -> None:
        self._folder, self._defaults = folder, defaults
        self._first_use: dict[str, int] = {}
        self._first_dose: dict[str, Dose] = {}

    def read(self, number: int, cells: list[str], columns: Columns) -> tuple[SheetRow, list[str]]:
        """Read a row, and list its problems. It can be used only if there are none."""
        row = {
            name: _cell(cells[n], name, unit)
            for name, (n, unit) in columns.known.items()
            if _is_given(cells[n], name)
        }
        problems = _problems(row, self._folder, "condition" in columns.known)
        name = _safe(row.get("name") or row.get("output") or _default_name(row))
        if (first := self._first_use.setdefault(name.casefold(), number)) != number:
            problems.append(
                f"it has the same output, {name}.zarr, as row {first}. "
                "Tell them apart in a column 'name'."
            )
        labels: dict[str, Any] = {
            key: row.get(key, "") for key in GROUPING if key != "pair" or key in columns.known
        }
        settings = Settings()
        with _noted(problems):
            settings = self._settings(row)
        with _noted(problems):
            Exclusion.parse(row.get("exclude", ""))
        if "dose" in columns.known:
            with _noted(problems):
                labels["dose"] = self._dose(row, row.get("dose_unit", columns.known["dose"][1]))
        given, own = row.get("path", ""), {title: cells[n] for title, n in columns.own.items()}
        exclude = row.get("exclude", "") if "exclude" in columns.known else None
        place = _place(given, self._folder)
        return SheetRow(name, place, given, labels, exclude, own, settings), problems

    def _settings(self, row: dict[str, str]) -> Settings:
        options = relative_to(self._folder, {k: v for k, v in row.items() if k in SHEET_OPTIONS})
        settings = Settings.parse(overriding(self._defaults, options))
        if settings.solving.gel.young_modulus is None:
            raise InputError(
                "it has no young_modulus. Give the gel's stiffness in that column, as in 10kPa, "
                "or add --young-modulus."
            )
        return settings

    def _dose(self, row: dict[str, str], unit: str) -> Dose | None:
        dose = Dose.parse(row["dose"], unit) if "dose" in row else None
        if dose and dose.amount:
            first = self._first_dose.setdefault(normalise_label(row.get("condition", "")), dose)
            if first.kind != dose.kind:
                raise InputError(
                    f"its dose in {dose.unit} cannot be converted to {first.unit}, in which this "
                    "condition's other doses are given."
                )
        return dose


@contextmanager
def _noted(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        problems += str(error).splitlines()


def _unify(recordings: list[SheetRow]) -> None:
    """One spelling for each label, and one unit for the doses of a kind."""
    rows = [each.labels for each in recordings]
    for key in rows[0].keys() & set(GROUPING):
        for row, label in zip(rows, unify_spellings(row[key] for row in rows), strict=True):
            row[key] = label
    if "dose" in rows[0]:
        for row, dose in zip(rows, in_common_units([row["dose"] for row in rows]), strict=True):
            row |= {"dose": dose and dose.amount, "dose_unit": dose.unit if dose else ""}


def _is_given(text: str, column: str) -> bool:
    """Whether a cell holds a value. R writes NA for none, but a condition may be called None."""
    optional = column not in ("path", "condition", "name", "output")
    return bool(text) and not (optional and text[0] != "#" and NO_VALUE.fullmatch(text))


def _cell(text: str, column: str, unit: str) -> str:
    """An option's value, with a decimal point and with the unit of its column."""
    if column in SHEET_OPTIONS and OPTIONS[column].metavar in (*QUANTITIES, "N", "N|RULE"):
        if not re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", text):  # 10,000 is left to be refused
            text = re.sub(r"(^|:\s*)(\d+),(\d+)", r"\1\2.\3", text)
        if OPTIONS[column].metavar in QUANTITIES:
            text = with_unit(text, unit)
    return text


def _has_calcium(sheet: Sheet, folder: Path, defaults: Mapping[str, Any]) -> bool:
    """Whether a column `calcium_channel` names channels of the sheet's recordings."""
    names = ["path" if name in PATH_TITLES else name for name in map(plain_name, sheet.titles)]
    rows = [
        {n: unquoted(cell) for n, cell in zip(names, row, strict=False) if _is_given(cell, n)}
        for row in sheet.rows.values()
    ]
    return names_channels(
        [
            (_place(row["path"], folder), {**defaults, **row})
            for row in rows
            if "path" in row and "calcium_channel" in row
        ]
    )


def _is_value(
    folder: Path, has_calcium: bool, defaults: Mapping[str, Any], text: str, option: str, unit: str
) -> bool:
    """Whether an option would take a cell: its parser reads it, or it names a file that exists."""
    if option == "calcium_channel":
        return has_calcium
    if option == "calcium_background" and not (
        has_calcium or defaults.get("calcium_channel") is not None
    ):
        return False
    try:
        if option in FILE_OPTIONS:
            place = Path(_place(text, folder))
            return place.is_file() or is_ome_zarr(place)
        OPTIONS[option].parse(_cell(text, option, unit))
    except (InputError, OSError):
        return False
    return True


def _problems(row: dict[str, str], folder: Path, has_conditions: bool) -> list[str]:
    needed = ["path", "condition"] if has_conditions else ["path"]
    problems = [f"it has no {name}." for name in needed if name not in row]
    for name in ("path", *FILE_OPTIONS):
        value = row.get(name, "auto")
        if not re.fullmatch(r"auto|[\d.,\s-]+", value) or (name == "path" and name in row):
            place = _place(value, folder)
            if not (is_url(place) or Path(place).exists() or matching(place)):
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
