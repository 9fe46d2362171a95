"""Where a run's noise level comes from, and measuring it block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import Check
from tfmseries.geometry import Sites
from tfmseries.io.regions.coverage import Coverage
from tfmseries.noise.gauge import CROWDED_KNOTS, NoiseGauge, raw_std, robust_std
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.status import NOISE_SOURCES, NoiseSource


@dataclass(frozen=True, eq=False)
class NoisePlan:
    """A `fixed` level in µm, one from a `stored` variable, or one measured in a `region`."""

    source: NoiseSource
    fixed: float | None = None
    stored: str | None = None
    region: Bools | None = None
    drawn: Coverage | None = None  # narrows the region frame by frame
    gauge: NoiseGauge | None = None  # None, with a region: the paper's raw variance
    gain: float = 1.0  # by which the noise exceeds what the gauge sees of it
    inflation: float = 1.0
    checks: Sequence[Check] = ()

    @property
    def description(self) -> str:
        """Where the noise is measured, in words."""
        where = NOISE_SOURCES[self.source]
        return where if self.region is None else f"{where}, {self.region.sum()} vectors"

    def measure(self, measured: Displacement, field: Floats, frames: range | Ints) -> Floats:
        """Measure the level in each frame of `[frame, component, site]`; NaN if it cannot be."""
        if self.stored is not None:
            rows = measured.variable(self.stored, frames).reshape(len(frames), -1)
            errors = (row[None, np.isfinite(row)] for row in rows)
            return np.array([robust_std(row)[0] if row.size else np.nan for row in errors])
        if self.region is None:
            return np.full(len(field), self.fixed, float)
        inside = field.compress(self.region, axis=2)
        if self.drawn is not None:
            inside = np.where(self.drawn.at(frames)[:, None, self.region], inside, np.nan)
        return raw_std(inside) if self.gauge is None else self.gain * self.gauge.measure(inside)

    def region_at(self, frames: range) -> Bools:
        """Mark the vectors `[frame, site]` in which the noise is measured."""
        assert self.region is not None
        every = np.broadcast_to(self.region, (len(frames), self.region.size))
        return every if self.drawn is None else every & self.drawn.at(frames)


def whole_field(sites: Sites, field: Floats) -> Floats:
    """Measure the noise in all vectors, for frames whose noise region is lost."""
    return NoiseGauge(*sites.points(), CROWDED_KNOTS * sites.spacing()).measure(field)
