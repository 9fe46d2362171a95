"""Deciding where a run's noise level comes from, and measuring it block by block."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError
from tfmseries.geometry import Sites
from tfmseries.inversion.noise import MIN_VECTORS, NoiseGauge, raw_std
from tfmseries.inversion.quiet import CROWDED_KNOTS, QUIET_KNOTS, find_quiet_region, quiet_part

_CROWDED_WARNING = (
    "No part of the field is free of pulling cells, so the noise level is taken from {}. "
    "Traction depends on it: if you know it, give --noise-std."
)


@dataclass(frozen=True, eq=False)
class NoisePlan:
    """A `fixed` level in µm, or else the `region` of sites in which `gauge` measures it."""

    description: str
    fixed: float | None = None
    region: Bools | None = None
    gauge: NoiseGauge | None = None  # None, with a region: the paper's raw variance
    warning: str | None = None

    def measure(self, field: Floats) -> Floats:
        """The level of each frame of `[frame, component, site]`; NaN where it cannot be told."""
        if self.region is None:
            return np.full(len(field), self.fixed, float)
        inside = field[:, :, self.region]
        return raw_std(inside) if self.gauge is None else self.gauge.measure(inside)


def given_level(level: float) -> NoisePlan:
    return NoisePlan("from --noise-std", fixed=level)


def given_region(sites: Sites, sample: Floats, region: Bools, *, raw: bool) -> NoisePlan:
    """From the user's region, less any part of it that the `sample` frames show a cell to bend."""
    check_region(region)
    if not raw:
        region = quiet_part(sites, sample, region)
    return _measured(sites, region, QUIET_KNOTS, raw, "in --noise-region")


def check_region(region: Bools) -> None:
    if region.sum() < MIN_VECTORS:
        raise InputError(
            f"--noise-region holds {region.sum()} vectors and needs at least {MIN_VECTORS}. "
            "Make it larger, and check that it lies within the field."
        )


def automatic(sites: Sites, sample: Floats, cell: Bools | None, *, raw: bool) -> NoisePlan:
    """From the quiet part of the `sample` frames, or the next best where there is none."""
    if not np.nan_to_num(sample).any():
        return whole_field(sites)
    quiet = find_quiet_region(sites, sample, cell)
    if quiet.crowded:
        source = "the fine-scale part of the whole field"
        warning = _CROWDED_WARNING.format(source)
        return _measured(sites, quiet.sites, CROWDED_KNOTS, False, f"from {source}", warning)
    return _measured(sites, quiet.sites, QUIET_KNOTS, raw, "in a quiet region found automatically")


def whole_field(sites: Sites) -> NoisePlan:
    """The last resort for a frame whose noise region is lost."""
    return _measured(sites, np.ones(sites.size, bool), CROWDED_KNOTS, False, "in the whole field")


def _measured(
    sites: Sites, region: Bools, knots: float, raw: bool, where: str, warning: str | None = None
) -> NoisePlan:
    x, y = (axis[region] for axis in sites.points())
    gauge = None if raw else NoiseGauge(x, y, knots * sites.spacing())
    return NoisePlan(f"{where}, {region.sum()} vectors", None, region, gauge, warning)
