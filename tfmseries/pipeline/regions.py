"""The parts of the field that forces are summed over: cells, a mask, a layer, or all of it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from tfmseries.arrays import Bools, Ints
from tfmseries.io.regions.coverage import Coverage


class SummedOver(StrEnum):
    """What a recording's own read-outs are those of."""

    MASK = "mask"
    CELLS = "cells"  # the whole ones, together
    LAYER = "layer"
    FIELD = "field"


class Origin(StrEnum):
    """Where the cells come from."""

    NOT_SOUGHT = "not sought"
    FOUND = "found"
    DRAWN = "drawn"


@dataclass(frozen=True, eq=False)
class Regions:
    """Which nodes of the mesh belong to what, in each frame."""

    mask: Coverage | None
    cells: list[Coverage]
    cut_off: Bools  # per cell: it reaches beyond the field
    origin: Origin
    is_layer: bool = False  # cells pull everywhere, so none is listed

    @property
    def whole_cells(self) -> Ints:
        """The indices of the cells that lie within the field."""
        return np.flatnonzero(~self.cut_off)

    @property
    def summed_over(self) -> SummedOver:
        """What the recording's own read-outs are those of."""
        if self.mask is not None:
            return SummedOver.MASK
        if self.whole_cells.size:
            return SummedOver.CELLS
        return SummedOver.LAYER if self.is_layer else SummedOver.FIELD

    @property
    def summed(self) -> list[Coverage]:
        """The regions of those read-outs; none if they are those of the whole field."""
        return [self.mask] if self.mask else [self.cells[n] for n in self.whole_cells]
