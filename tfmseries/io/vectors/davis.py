"""DaVis text: a `#DaVis` line with the units, y up, and zeros for masked vectors."""

import re

from tfmseries.errors import InputError
from tfmseries.io.tabular.numbers import Column, Table, split_title
from tfmseries.io.vectors.columns import NAMES, common_unit, numbers
from tfmseries.io.vectors.frame import Vectors, descends
from tfmseries.options.reading import ReadingOptions
from tfmseries.units import standard_unit


def header_of(table: Table) -> str | None:
    """Return a table's `#DaVis` line, or None."""
    return next((line for line in table.above if "#davis" in line.lower()), None)


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    """Read a DaVis export, or return None for any other table."""
    if (header := header_of(table)) is None:
        return None
    columns = _titled(header, table) if "[" in header else _paired(header)
    x, y, u, v = (columns[role] for role in "xyuv")
    rows = numbers(table, x, y, u, v)
    rejected = (rows[:, 2:] == 0).all(axis=1)
    if "valid" in columns:
        rejected |= table.numbers(columns["valid"]) == 0
    unit, vector_unit = common_unit(table, x, y), common_unit(table, u, v)
    return [Vectors(rows, "DaVis", unit, vector_unit, y_up=descends(rows[:, 1])).without(rejected)]


def _paired(header: str) -> dict[str, Column]:
    """Up to version 8: pairs of a quantity and its unit, for x, y and then the vectors."""
    quoted = re.findall(r'"([^"]*)"', header.replace('""', '"').removeprefix('"'))
    unit, vector_unit = (standard_unit(quoted[n]) if len(quoted) > n else "" for n in (1, 5))
    return {role: Column(n, role, unit if n < 2 else vector_unit) for n, role in enumerate("xyuv")}


def _titled(header: str, table: Table) -> dict[str, Column]:
    """Version 10: after the grid's size, a title for each column, such as `"Vx [m/s]"`."""
    listed = re.sub(r'^[^\[]*\d[\s";,]+', "", header)
    cells = re.split(r'[";,\t]+|(?<=\])\s+', listed)
    titles = [Column(n, *split_title(cell)) for n, cell in enumerate(filter(str.strip, cells))]
    wanted = {role: NAMES[role] for role in "xyuv"} | {"valid": ("isvalid", "valid")}
    found = {
        role: title for role, names in wanted.items() for title in titles if title.name in names
    }
    if found.keys() >= set("xyuv"):
        return found
    if len(titles) != 4:
        raise InputError(
            f"{table.path} is from DaVis, and its columns are not x, y, Vx and Vy. Export those, "
            "or number them, as in --columns x=1,y=2,u=3,v=4."
        )
    return dict(zip("xyuv", titles, strict=True))
