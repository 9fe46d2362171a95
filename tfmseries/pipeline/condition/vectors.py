"""The displacement as later stages read it: without outliers and changes of the optics."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Sites
from tfmseries.model.optics import optical_field
from tfmseries.pipeline.condition.survey import Survey
from tfmseries.pipeline.measure.stage import GROUP, Displacement
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class Vectors:
    """The `measured` vectors, with what is to be taken off them."""

    store: Store
    measured: Displacement
    survey: Survey
    outliers: int = 0  # in all frames together; the store marks them
    optics: Floats | None = None  # `[frame, (change of scale, rotation in degrees)]`

    @property
    def sites(self) -> Sites:
        """Where the vectors are."""
        return self.measured.sites

    def field(self, frames: range | Ints) -> Floats:
        """Read the vectors as `[frame, component, site]` in µm, with NaN for the outliers."""
        field = self.measured.field(frames)
        if self.outliers:
            marks = self.store.read(GROUP, "stray", frames).reshape(len(field), 1, -1)
            np.copyto(field, np.nan, where=marks > 0)
        if self.optics is not None:
            field -= optical_field(*self.sites.points(), *self.optics[frames].T)
        return field
