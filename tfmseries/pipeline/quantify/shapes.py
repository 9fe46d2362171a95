"""The read-outs that a region has from its own outline: its sizes, its axis and force per area."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Block, Bools, Floats
from tfmseries.io.regions.coverage import Coverage
from tfmseries.pipeline.solve.traction import Traction
from tfmseries.readouts.beats import is_time_lapse
from tfmseries.shape.polygon import Shape
from tfmseries.store import schema

_ROUND = 1.2  # the aspect ratio below which an outline has no long axis to speak of


@dataclass(frozen=True, eq=False)
class OwnShape:
    """A region's sizes by their stored names, and the frames that they hold for."""

    sizes: dict[str, float]
    long_axis: float  # degrees; NaN without an outline, or for a round one
    holds: Bools

    @classmethod
    def of(cls, shape: Shape | None, region: Coverage | None, traction: Traction) -> "OwnShape":
        """Measure an outline. In a time-lapse it holds until the `region` is drawn anew."""
        holds = np.ones(traction.frames, bool)
        if shape is None or region is None:
            return cls(dict.fromkeys(schema.SHAPE, np.nan), np.nan, ~holds)
        if traction.time is None or is_time_lapse(traction.time):
            first = region.bits.any(axis=1)[region.drawing].argmax()
            holds = (region.bits == region.bits[region.drawing[first]]).all(axis=1)[region.drawing]
        ratio = shape.length / shape.width
        sizes = dict(zip(schema.SHAPE, (shape.area, shape.length, shape.width, ratio), strict=True))
        return cls(sizes, shape.axis if ratio >= _ROUND else np.nan, holds)

    @property
    def axis(self) -> Floats:
        """The long axis in each frame. Where it is NaN, that of the contraction takes its place."""
        return np.where(self.holds, self.long_axis, np.nan)

    def with_force_per_area(self, sums: Block) -> Block:
        """Add the force per area to a region's read-outs."""
        area = np.where(self.holds, self.sizes["cell_area"], np.nan)
        return sums | {"force_per_area": sums["contractile_force"] / area}


def force_per_area_of_all(cells: list[Block], shapes: list[OwnShape]) -> Floats:
    """Return the cells' force over their area, both added up. It is NaN if an area is missing."""
    areas = [shape.sizes["cell_area"] for shape in shapes]
    return np.asarray(np.average([cell["force_per_area"] for cell in cells], 0, areas))
