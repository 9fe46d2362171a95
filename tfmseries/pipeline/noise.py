"""Deciding where a run's noise level comes from, and measuring it block by block."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError
from tfmseries.geometry import Sites
from tfmseries.inversion.noise import MIN_VECTORS, NoiseGauge, raw_std, robust_std
from tfmseries.inversion.quiet import CROWDED_KNOTS, QUIET_KNOTS, find_quiet_region, quiet_part
from tfmseries.io.regions import Coverage
from tfmseries.io.store import Store
from tfmseries.pipeline.displace import COMPONENTS, GROUP
from tfmseries.pipeline.survey import Survey

_CROWDED_WARNING = (
    "No part of the field is free of pulling cells, so the noise level is taken {}. "
    "Traction depends on it: if you know it, give --noise-std."
)


@dataclass(frozen=True, eq=False)
class NoisePlan:
    """A `fixed` level in µm, one from a `stored` variable, or one measured in a `region`."""

    description: str
    fixed: float | None = None
    stored: str | None = None
    region: Bools | None = None
    drawn: Coverage | None = None  # narrows the region frame by frame
    gauge: NoiseGauge | None = None  # None, with a region: the paper's raw variance
    warning: str | None = None

    def measure(self, store: Store, field: Floats, frames: range) -> Floats:
        """The level of each frame of `[frame, component, site]`; NaN where it cannot be told."""
        if self.stored is not None:
            rows = store.read(GROUP, self.stored, frames).reshape(len(frames), -1)
            errors = (row[None, np.isfinite(row)] for row in rows)
            return np.array([robust_std(row)[0] if row.size else np.nan for row in errors])
        if self.region is None:
            return np.full(len(field), self.fixed, float)
        inside = field.compress(self.region, axis=2)
        if self.drawn is not None:
            inside = np.where(self.drawn.at(frames)[:, None, self.region], inside, np.nan)
        return raw_std(inside) if self.gauge is None else self.gauge.measure(inside)

    def region_at(self, frames: range) -> Bools:
        assert self.region is not None
        every = np.broadcast_to(self.region, (len(frames), self.region.size))
        return every if self.drawn is None else every & self.drawn.at(frames)


def given_level(level: float) -> NoisePlan:
    return NoisePlan("from --noise-std", fixed=level)


def measured_level(
    store: Store,
    sites: Sites,
    survey: Survey,
    drawn: Coverage | None,
    cell: Coverage | None,
    *,
    raw: bool,
) -> NoisePlan:
    """From the `drawn` region, else from the quiet part of the field, else from the next best."""
    if drawn is None and store.has(f"{GROUP}/noise_sample"):
        return NoisePlan("from the file's noise sample", stored="noise_sample")
    frames = survey.sample()
    sample = store.read_field(GROUP, COMPONENTS, frames)
    if drawn is not None:
        check_region(region := drawn.ever() & survey.observed)
        if not raw:
            region = quiet_part(sites, np.where(drawn.at(frames)[:, None], sample, np.nan), region)
        return _in_region(sites, region, QUIET_KNOTS, raw, "in --noise-region", drawn=drawn)
    if not np.nan_to_num(sample).any():
        return _in_region(sites, survey.observed, CROWDED_KNOTS, False, "in the whole field")
    quiet = find_quiet_region(sites, sample, None if cell is None else cell.ever())
    if not quiet.crowded:
        return _in_region(
            sites, quiet.sites, QUIET_KNOTS, raw, "in a quiet region found automatically"
        )
    if store.has(f"{GROUP}/tracking_error"):
        source = "from the tracker's own error estimate"
        return NoisePlan(source, stored="tracking_error", warning=_CROWDED_WARNING.format(source))
    source = "from the fine-scale part of the whole field"
    warning = _CROWDED_WARNING.format(source)
    return _in_region(sites, quiet.sites, CROWDED_KNOTS, False, source, warning=warning)


def check_region(region: Bools) -> None:
    if region.sum() < MIN_VECTORS:
        raise InputError(
            f"--noise-region holds {region.sum()} vectors and needs at least {MIN_VECTORS}. "
            "Make it larger, and check that it lies within the field."
        )


def whole_field(sites: Sites, field: Floats) -> Floats:
    """The last resort for frames whose noise region is lost."""
    return NoiseGauge(*sites.points(), CROWDED_KNOTS * sites.spacing()).measure(field)


def _in_region(
    sites: Sites,
    region: Bools,
    knots: float,
    raw: bool,
    where: str,
    *,
    drawn: Coverage | None = None,
    warning: str | None = None,
) -> NoisePlan:
    x, y = (axis[region] for axis in sites.points())
    gauge = None if raw else NoiseGauge(x, y, knots * sites.spacing())
    description = f"{where}, {region.sum()} vectors"
    return NoisePlan(description, region=region, drawn=drawn, gauge=gauge, warning=warning)
