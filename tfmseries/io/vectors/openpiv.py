"""OpenPIV: `# x y u v flags mask`, or the older `# x y u v mask`.

Its oldest layout has no header and no flags, and is read as a plain table.
"""

import numpy as np

from tfmseries.io.tabular.numbers import Table
from tfmseries.io.vectors.columns import numbers
from tfmseries.io.vectors.frame import Vectors, descends
from tfmseries.options.reading import ReadingOptions

# The values of the column `flags`.
_INVALID = 1
_INTERPOLATED = 2


def read(table: Table, options: ReadingOptions) -> list[Vectors] | None:
    """Read OpenPIV's output, or return None for any other table."""
    columns = table.find({name: [name] for name in ("x", "y", "u", "v", "flags", "mask", "frame")})
    if not columns.keys() >= {*"xyuv", "mask"} or "frame" in columns or columns["x"].unit:
        return None
    rows, mask = numbers(table, *(columns[name] for name in "xyuv")), table.numbers(columns["mask"])
    flags = table.numbers(columns["flags"]) if "flags" in columns else np.zeros(len(rows))
    # Its pipeline turns y up, which makes it descend. Its plain `save` leaves the image's axes.
    y_up = True if descends(rows[:, 1]) else None
    vectors = Vectors(rows, "OpenPIV", y_up=y_up, replaced=int(np.sum(flags == _INTERPOLATED)))
    return [vectors.without((flags == _INVALID) | (mask > 0))]
