"""DaVis text: a `#DaVis` line with the units, y up, and zeros for masked vectors."""

import re

from tfmseries.io.tabular.numbers import Table
from tfmseries.io.vectors.columns import numbers
from tfmseries.io.vectors.frame import Vectors, descends
from tfmseries.options.reading import ReadingOptions
from tfmseries.units import standard_unit


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    header = next((line for line in table.above if "#davis" in line.lower()), None)
    if header is None:
        return None
    # Pairs of a quantity and its unit: x, y, then the vectors.
    quoted = re.findall(r'"([^"]*)"', header.replace('""', '"').removeprefix('"'))
    unit, vector_unit = (standard_unit(quoted[n]) if len(quoted) > n else "" for n in (1, 5))
    rows = numbers(table, 0, 1, 2, 3)
    vectors = Vectors(rows, "DaVis", unit, vector_unit, y_up=descends(rows[:, 1]))
    return [vectors.without((rows[:, 2:] == 0).all(axis=1))]
