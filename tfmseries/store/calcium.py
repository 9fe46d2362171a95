"""One cell's calcium, as the summary, the tables and the views read it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from tfmseries.arrays import Floats
from tfmseries.errors import reading
from tfmseries.store.beat_sets import PERIODS
from tfmseries.store.result import Readouts
from tfmseries.store.schema.calcium import CALCIUM_READOUTS


@dataclass(frozen=True, eq=False)
class CellCalcium:
    """The calcium of a cell, or of the mask, a layer or the whole field."""

    region: Readouts
    data: xr.Dataset  # its part of the group `calcium`
    transients: xr.Dataset

    @classmethod
    def of(cls, region: Readouts) -> "CellCalcium | None":
        """Read a region's calcium, or return None if the result has none."""
        result, number = region.result, region.number or 0
        if not (result.has("calcium") and result.has("transients")):
            return None
        with reading(result.name):
            data = result.group("calcium").sel(cell=number).compute()
            every = result.group("transients").compute()
        return cls(region, data, every.isel(transient=every["cell"].values == number))

    @property
    def time(self) -> Floats:
        """When each frame's calcium image was taken, in s."""
        return np.asarray(self.data["time"].values)

    @property
    def fluorescence(self) -> Floats:
        """F/F₀ in each frame."""
        return np.asarray(self.data["fluorescence"].values)

    def means(self, period: str = "") -> dict[str, float]:
        """Return the read-outs of the mean beat, or of the mean transient if no beat has one.

        A `period` is before or after the event.
        """
        beats, transients = self.region.all_beats, self.transients
        if period:
            beats = self.region.periods[period]
            within = transients["after_event"].values == PERIODS.index(period)
            transients = transients.isel(transient=within)
        if np.isfinite(beats.mean("calcium_peak")):
            return {name: beats.mean(name) for name in CALCIUM_READOUTS}
        known = {n: v[np.isfinite(v)] for n in CALCIUM_READOUTS for v in [transients[n].values]}
        return {name: float(v.mean()) if v.size else np.nan for name, v in known.items()}
