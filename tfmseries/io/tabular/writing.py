"""Writing tables in which users' text stays text, and reading such a CSV back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.io.provenance import MARK

# A spreadsheet runs a cell that starts like this. A quote in front makes it text.
_FORMULA = r"'*\s*[-=+@\t\r]"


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
    """Write tables as the sheets of an XLSX workbook, in which text is never a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, float) and not np.isfinite(value):
            value = None if np.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"
        return text

    book = openpyxl.Workbook(write_only=True)
    book.properties.creator = MARK
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.append([cell(sheet, title) for title in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)
