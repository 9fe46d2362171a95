"""One frame's vectors as a file gives them, and their conversion to image axes."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.checks.check import Check


@dataclass(frozen=True, eq=False)
class Vectors:
    """One frame as `rows` `[vector, (x, y, u, v)]`, with u and v NaN where they were rejected."""

    rows: Floats
    format: str
    unit: str = ""  # of x and y, where the file states it
    vector_unit: str = ""  # of u and v; it may be a velocity's
    usual_unit: str = ""  # of the format, which --length-unit overrides
    y_up: bool | None = None  # None where the format does not tell
    pixel_size: float | None = None  # µm
    replaced: int = 0  # vectors that the tool interpolated
    noise_std: float | None = None  # of a sample of pure noise, in the vectors' unit
    number: float | None = None  # the frame's, in a file of many
    time: float | None = None  # s
    images: tuple[str, str] | None = None  # the names of the two that were compared
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()

    def without(self, rejected: Bools) -> "Vectors":
        """Return the frame with u and v set to NaN in the `rejected` rows."""
        rows = self.rows.copy()
        rows[rejected, 2:] = np.nan
        return replace(self, rows=rows)


def descends(values: Floats) -> bool:
    """Tell whether a grid's file starts at its largest coordinate."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and finite[0] == finite.max() > finite[-1] == finite.min())
