"""The sheets of a workbook as text, and the choice of the one that holds the table."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tfmseries import limits
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import sheets_left_out
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.text import check_unpacked_size
from tfmseries.wording import first_few


@dataclass(frozen=True)
class SheetChoice:
    """What is to be said about the sheet that was read."""

    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()


def is_workbook(path: Path) -> bool:
    """Whether a file starts as an XLSX workbook does."""
    with reading(path), path.open("rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def sheet_texts(path: Path) -> dict[str, str]:
    """Read the first sheet and the visible later ones as tab-separated text, by name."""
    import openpyxl  # only now, because it is slow to import

    texts, size = dict[str, str](), 0
    with reading(path), path.open("rb") as stream:
        check_unpacked_size(path)
        # Twice: a formula's value is in one view, and the formula in the other.
        views = (
            openpyxl.load_workbook(stream, read_only=True, data_only=cached).worksheets
            for cached in (True, False)
        )
        for values, formulas in zip(*views, strict=True):
            if texts and values.sheet_state != "visible":
                continue
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            values.reset_dimensions()
            formulas.reset_dimensions()
            for shown, typed in zip(values.values, formulas.values, strict=True):
                cells = (b if a is None else a for a, b in zip(shown, typed, strict=True))
                size += writer.writerow(cells)
                limits.check(path, size, limits.SMALL_FILE_BYTES, "bytes when unpacked")
            texts[values.title] = text.getvalue()
        if not texts:
            raise ValueError("it has no sheet")
    return texts


def choose_sheet(path: Path, every: Sequence[str], fitting: Sequence[str]) -> SheetChoice:
    """Accept the first of the `fitting` sheets if it is the only one, or stands at the front."""
    chosen, *others = fitting
    if others and chosen != every[0]:
        raise InputError(
            f"{path} has such a table on several sheets: {first_few(fitting, 6)}. Move the one "
            "that you mean to the front, or save it as a file of its own."
        )
    if others:
        return SheetChoice(checks=(sheets_left_out(path.name, chosen, others),))
    if len(every) == 1:
        return SheetChoice()
    return SheetChoice((f"The table of {path.name} is read from its sheet '{chosen}'.",))
