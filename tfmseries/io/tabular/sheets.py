"""Tables of text with a header: batch sheets, and the table that a batch writes."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.text import read_text


@dataclass(frozen=True)
class Sheet:
    """`rows` are by their number in the file, from 1, and as long as `titles` or longer."""

    titles: list[str]
    rows: dict[int, list[str]]


def plain_name(title: str) -> str:
    """`Young modulus` and `--young-modulus` as `young_modulus`."""
    return re.sub(r"[\W_]+", "_", title.lower()).strip("_")


def read_sheet(path: Path, key: Collection[str]) -> Sheet:
    """The header is the first row that has one of the `key` names, under whichever separator."""
    text, found = read_text(path), []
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
    if not found:
        raise InputError(f"{path} has no header row with a column '{next(iter(key))}'. Add one.")
    return max(found, key=lambda sheet: len(sheet.titles))
