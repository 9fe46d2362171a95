"""The displacement as later stages read it: without outliers, shaking and changes of the optics."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Complexes, Floats, Ints
from tfmseries.geometry import Sites
from tfmseries.model.optics import optical_field
from tfmseries.pipeline.condition.survey import Survey
from tfmseries.pipeline.measure.stage import GROUP, Displacement
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class Shake:
    """What a vibrating stage adds: `amounts` `[frame, pattern]` of patterns `[pattern, xy, place]`."""

    amounts: Floats
    at_sites: Floats
    at_spots: Floats | None
    size: float  # µm, its root mean square
    doubt: float  # the sd of what may be left of it in the cells' maps, over their size

    def field(self, frames: range | Ints) -> Floats:
        """Return what it adds to the vectors of these frames."""
        return np.tensordot(self.amounts[frames], self.at_sites, 1)


@dataclass(frozen=True, eq=False)
class Vectors:
    """The `measured` vectors, with what is to be taken off them."""

    store: Store
    measured: Displacement
    survey: Survey
    outliers: int = 0  # in all frames together; the store marks them
    optics: Floats | None = None  # `[frame, (change of scale, rotation in degrees)]`
    shake: Shake | None = None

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
        if self.shake:
            field -= self.shake.field(frames)
        if self.optics is not None:
            field -= optical_field(*self.sites.points(), *self.optics[frames].T)
        return field

    def spots(self, frames: Ints) -> tuple[Complexes, Floats, Floats] | None:
        """Read the spots as `Displacement.spots` does, less the shaking."""
        spots = self.measured.spots(frames)
        if spots is None or self.shake is None or self.shake.at_spots is None:
            return spots
        places, fields, errors = spots
        shaken = np.tensordot(self.shake.amounts[frames], self.shake.at_spots, 1)
        return places, fields - shaken, errors
