"""Writing tables in which users' text stays text, and reading such a CSV back."""

import re
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.io.provenance import MARK

# A spreadsheet runs a cell that starts like this. A quote in front makes it text.
_FORMULA = r"'*\s*[-=+@\t\r]"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_NAME = 31  # characters, of a sheet
_WIDEST_COLUMN = 80  # characters
_NUMBER_WIDTH = 10  # characters


def csv_bytes(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Encode a table as CSV, with a quote before text that a spreadsheet would run."""
    text = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{str(name): table[name].map(_as_text) for name in text})
    return safe.to_csv(index=False, header=header, lineterminator="\n").encode(errors="replace")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value


def unquoted(cell: str) -> str:
    """Remove the quote that `csv_bytes` put before a cell's text."""
    return cell[1:] if cell.startswith("'") and re.match(_FORMULA, cell) else cell


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write tables as the sheets of an XLSX workbook, in which text is never a formula.

    Names, characters and lengths that Excel would refuse are made to fit.
    """
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    bold, wrapped = Font(name="Calibri", size=11, bold=True), Alignment(wrap_text=True)

    def cell(sheet: Any, value: Any, is_title: bool = False) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            value = None if np.isnan(value) else str(value)
        if isinstance(value, list | tuple | dict):
            value = str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", value))
        text.data_type = "s"
        if is_title:
            text.font = bold
        elif len(value) > _WIDEST_COLUMN and len(table.columns) <= 2:  # a sheet of notes
            text.alignment = wrapped
        return text

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = MARK
    for name, table in sheets.items():
        sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
        sheet.freeze_panes = "A2"
        for number, width in enumerate(_widths(table), start=1):
            sheet.column_dimensions[get_column_letter(number)].width = width
        sheet.append([cell(sheet, title, is_title=True) for title in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def _sheet_name(name: str, taken: list[str]) -> str:
    """Make a name that Excel allows for a sheet, and that differs from those `taken`."""
    plain = re.sub(r"[][:*?/\\']", " ", _NOT_IN_XML.sub(" ", name)).strip() or "sheet"
    endings = (f" {number}" * (number > 1) for number in count(1))
    names = (plain[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(each for each in names if each.lower() not in map(str.lower, taken))


def _widths(table: pd.DataFrame) -> list[int]:
    """Choose each column's width in characters, from its title and the texts in its first rows."""
    rows = [table.columns, *table.head(100).itertuples(index=False)]
    longest = (
        max(len(value) if isinstance(value, str) else _NUMBER_WIDTH for value in column)
        for column in zip(*rows, strict=True)
    )
    return [min(length + 2, _WIDEST_COLUMN) for length in longest]
