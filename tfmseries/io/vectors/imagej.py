"""The ImageJ PIV plugin: 16 columns with no header, the last a flag."""

import numpy as np

from tfmseries.io.tables import Table
from tfmseries.io.vectors.columns import find_columns, numbers
from tfmseries.io.vectors.frame import Vectors
from tfmseries.settings import Settings


def read(table: Table, settings: Settings) -> list[Vectors] | None:
    if table.width != 16 or "x" in find_columns(table, settings):
        return None
    flags = numbers(table, 15)[:, 0]
    replaced = int(np.isin(flags, (999, 9999)).sum())
    vectors = Vectors(
        numbers(table, 0, 1, 2, 3), "ImageJ PIV", usual_unit="px", y_up=False, replaced=replaced
    )
    return [vectors.without(flags < 0)]
