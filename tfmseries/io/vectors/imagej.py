"""The ImageJ PIV plugin: 16 columns with no header, the last a flag."""

import numpy as np

from tfmseries.io.tabular.numbers import Table
from tfmseries.io.vectors.columns import find_columns, numbers
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    """Read the PIV plugin's output, or return None for any other table."""
    if table.width != 16 or "x" in find_columns(table, options):
        return None
    flags = numbers(table, 15)[:, 0]
    replaced = int(np.isin(flags, (999, 9999)).sum())
    vectors = Vectors(
        numbers(table, 0, 1, 2, 3), "ImageJ PIV", usual_unit="px", y_up=False, replaced=replaced
    )
    return [vectors.without(flags < 0)]
