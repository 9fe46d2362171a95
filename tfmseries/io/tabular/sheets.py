"""Tables of text with a header: batch sheets, and the table that a batch writes."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.text import read_text
from tfmseries.io.tabular.workbooks import SheetChoice, choose_sheet, is_workbook, sheet_texts


@dataclass(frozen=True)
class Sheet:
    """A table of text. Its `rows` are by their line, from 1, and no shorter than its `titles`."""

    titles: list[str]
    rows: dict[int, list[str]]
    choice: SheetChoice = field(default_factory=SheetChoice)


def plain_name(title: str) -> str:
    """Turn a title such as `Young modulus` or `--young-modulus` into `young_modulus`."""
    return re.sub(r"[\W_]+", "_", title.lower()).strip("_")


def read_sheet(path: Path, key: Collection[str]) -> Sheet:
    """Read a table of text, whose header is the first row that has one of the `key` names."""
    texts = sheet_texts(path) if is_workbook(path) else {"": read_text(path)}
    found = {name: sheet for name, text in texts.items() if (sheet := _parse(path, text, key))}
    if not found:
        raise InputError(f"{path} has no header row with a column '{next(iter(key))}'. Add one.")
    # A page of notes may explain the columns, with a key name in a cell but no condition by it.
    titled = [name for name, sheet in found.items() if _is_titled(sheet)] or list(found)
    return replace(found[titled[0]], choice=choose_sheet(path, list(texts), titled))


def _is_titled(sheet: Sheet) -> bool:
    return bool(sheet.rows) and "condition" in map(plain_name, sheet.titles)


def _parse(path: Path, text: str, key: Collection[str]) -> Sheet | None:
    found = []
    for separator in ",;\t|":
        with reading(path):
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            rows = [[cell.strip() for cell in row] for row in reader]
        for number, row in enumerate(rows[:50], start=1):
            if any(plain_name(cell) in key for cell in row):
                below = enumerate(rows[number:], start=number + 1)
                body = {n: each + [""] * (len(row) - len(each)) for n, each in below if any(each)}
                found.append(Sheet(row, body))
                break
    return max(found, key=lambda sheet: len(sheet.titles), default=None)
