"""The times of a stimulator's pulses, from a list as people and programs write it."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from tfmseries import units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.numbers import NO_VALUE
from tfmseries.io.tabular.text import read_text
from tfmseries.io.tabular.workbooks import choose_sheet, is_workbook, sheet_texts

_REMARK = re.compile(r"(^|\s)(#(?![A-Z/0]+[!?]|N/A)|%|//|```).*")  # but no spreadsheet's error
_NUMERIC = re.compile(r"[-+'\"]*[.,]?\d")  # how a cell that is meant as a number starts
_NUMBER_AND_UNIT = re.compile(r"'?([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d_]*)")
_TIME_TITLE = re.compile(
    r"(stim\w*?|pulse)?[\W_]*(t|times?|timestamps?|onsets?|seconds)(\b|_)\D*", re.I
)
_NO_TIMES = {"frame", "interval", "hz"}  # words in the title of a column of something else
_REMEDY = "Write one time a line, in seconds, as in 0.5."

Rows = dict[int, list[str]]  # the cells of each line that holds any, by its number from 1


def read_stimuli(path: Path) -> Floats:
    """Read the times of the stimuli in s, which must rise.

    Titles, remarks and empty lines are passed over. A unit may follow each number or stand in the
    title. Of several columns, the one that is titled as a time is read.
    """
    rows = _rows(path, _text(path))
    if (first := _first_numbers(rows)) is None:
        raise InputError(f"{path} holds no times of stimuli. {_REMEDY}")
    column = _time_column(path, rows, first)
    cells = {number: "".join(row[column : column + 1]) for number, row in rows.items()}
    titles = {n: cell for n, cell in cells.items() if n < first and not _is_spoilt_number(cell)}
    unit = _unit(path, [*titles.values()][-1] if titles else "")
    start = max(titles, default=0)
    times = {n: _seconds(path, n, cell, unit) for n, cell in cells.items() if n > start}
    if (early := np.flatnonzero(np.diff([*times.values()]) <= 0)).size:
        number = list(times)[early[0] + 1]
        raise InputError(
            f"{path}: '{cells[number]}' in line {number} is not later than the time before it. "
            "Give each stimulus once and in order, as its time from the start of the recording."
        )
    return np.array([*times.values()])


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path of --stimulus-file.")
    if not is_workbook(path):
        return read_text(path, numbers=True)
    texts = sheet_texts(path)
    filled = [name for name, text in texts.items() if _first_numbers(_rows(path, text))]
    if filled and choose_sheet(path, list(texts), filled).checks:
        raise InputError(f"{path} has numbers on several sheets. Save the stimuli's sheet alone.")
    return texts[filled[0]] if filled else ""


def _rows(path: Path, text: str) -> Rows:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    # NumPy writes a title as a remark, and its unit must not be lost.
    plain = re.sub(r"(?im)^#+ *(?=(t|times?)\b\D*$)", "", plain)
    lines = [_REMARK.sub("", line) for line in plain.split("\n")]
    separator = _separator([line for line in lines if line.strip()])
    with reading(path):
        split = [
            next(csv.reader([each], delimiter=separator, skipinitialspace=True)) for each in lines
        ]
    rows = {number: [cell.strip() for cell in row] for number, row in enumerate(split, 1)}
    return {number: row for number, row in rows.items() if any(row)}


def _separator(lines: list[str]) -> str:
    """Guess what stands between cells. A lone comma between digits is a decimal mark."""
    first = next((n for n, line in enumerate(lines) if _NUMERIC.match(line.strip())), 0)
    body = re.sub(r'"[^"]*"', "0", "\n".join(lines[first:]))
    if found := [each for each in "\t;|" if each in body]:
        return found[0]
    titles = "".join(lines[:first][-1:]).split(",")
    several_titles = len(titles) > 1 and units.standard_unit(titles[-1]) not in units.SECONDS
    if "," in body and (several_titles or re.search(r"(?<!\d),|,(?!\d)|\..*,|,.*[.,]", body)):
        return ","
    return ";"


def _first_numbers(rows: Rows) -> int | None:
    """Return the number of the first line that has a number alone in a cell."""
    return next((n for n, row in rows.items() if any(map(_NUMBER_AND_UNIT.fullmatch, row))), None)


def _is_spoilt_number(cell: str) -> bool:
    """Tell whether a cell above the numbers is one of them that went wrong, and no title."""
    spoilt = re.fullmatch(r"\S{0,8} ?\d+[.,]\d+ ?\S{0,3}", cell)
    return bool(cell and (spoilt or NO_VALUE.fullmatch(cell)))


def _time_column(path: Path, rows: Rows, first: int) -> int:
    above = [row for number, row in rows.items() if number < first][-2:]
    below = [row for number, row in rows.items() if number >= first]
    numeric = {n for row in below for n, cell in enumerate(row) if _NUMERIC.match(cell)}
    timed = {n for row in above for n, cell in enumerate(row) if _TIME_TITLE.fullmatch(cell)}
    if len(found := numeric & timed or numeric) > 1:
        raise InputError(
            f"{path} has several numbers in a line, and no single column that is titled time. {_REMEDY}"
        )
    return found.pop()


def _unit(path: Path, title: str) -> str:
    """Return the unit that a title names, or else s. One with digits tells of something else."""
    if re.search(r"\d", title):
        return "s"
    named = [units.standard_unit(word) for word in re.findall(r"[^\W_]+", title)]
    if _NO_TIMES & {word.lower().removesuffix("s") for word in named}:
        raise InputError(f"{path}: a column titled '{title[:40]}' holds no times. {_REMEDY}")
    return next((unit for unit in reversed(named) if unit in units.SECONDS), "s")


def _seconds(path: Path, number: int, cell: str, unit: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(cell)
    if match and (unit := units.standard_unit(match[2]) or unit) in units.SECONDS:
        if unit in ("ms", "us") and re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
            raise InputError(
                f"{path}: the comma of '{cell}' in line {number} may mark decimals or thousands. "
                + _REMEDY
            )
        if np.isfinite(value := float(match[1].replace(",", ".")) * units.SECONDS[unit]):
            return value
    raise InputError(f"{path}: '{cell[:40]}' in line {number} is not a time. {_REMEDY}")
