"""Reading a table of numbers from a text file, or from whichever sheet of a workbook holds it."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import Table, parse_table, read_table
from tfmseries.io.tabular.workbooks import SheetChoice, choose_sheet, is_workbook, sheet_texts
from tfmseries.wording import first_few

Content = TypeVar("Content")


def read_fitting(
    path: Path, read: Callable[[Table], Content], is_titled: Callable[[Table], bool]
) -> tuple[Content, SheetChoice]:
    """Apply `read` to a file's table, and say which sheet of a workbook was used.

    A sheet with the right titles is the one meant, even if it has a fault. Only where no sheet
    has them does any sheet count that can be read.
    """
    if not is_workbook(path):
        return read(read_table(path)), SheetChoice()
    texts, tables, faults = sheet_texts(path), {}, {}
    titled = []
    for name, text in texts.items():
        try:
            tables[name] = parse_table(path, text)
            titled += [name] if is_titled(tables[name]) else []
        except InputError as error:
            faults[name] = error
    if titled:
        choice = choose_sheet(path, list(texts), titled)
        return read(tables[titled[0]]), choice
    contents = {}
    for name, table in tables.items():
        try:
            contents[name] = read(table)
        except InputError as error:
            faults[name] = error
    if contents:
        return next(iter(contents.values())), choose_sheet(path, list(texts), list(contents))
    largest = max(texts, key=lambda name: len(texts[name]))
    if len(texts) == 1:
        raise faults[largest]
    raise InputError(
        f"none of the sheets {first_few(list(texts), 6)} can be used. On '{largest}': "
        f"{faults[largest]}"
    )
