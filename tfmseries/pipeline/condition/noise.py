"""Where the noise is measured, and how much of it neighbouring vectors share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.noise import given_noise_checks, noise_source_checks
from tfmseries.geometry import Sites
from tfmseries.noise.bare_gel import BareGel, drawn_bare_gel, find_bare_gel, has_noise
from tfmseries.noise.correlation import window_in_steps
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.noise.inflation import tracker_window
from tfmseries.noise.quiet import CROWDED_KNOTS
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.options import ConditionOptions
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.drawings import DrawnOnSites, check_noise_region
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.status import NoiseSource

# On bare gel, simulated and real, the noise is 0.5 to 1.2 times the tracker's estimate of it.
_OVER_ESTIMATE = 2.5
_LARGEST_NOISE = 0.5  # px; even rounding every vector to whole pixels gives only 0.29


def plan_noise(vectors: Vectors, options: ConditionOptions, drawn: DrawnOnSites) -> NoisePlan:
    """Decide how each frame's noise is measured.

    A method that infers the noise gets a plan too, by which it can tell when it is misled.
    """
    measured, frames = vectors.measured, vectors.survey.sample()
    error = measured.variable("tracking_error", frames) if measured.tracked_here else None
    sample = _Sample(measured, vectors.survey.observed, frames, vectors.field(frames), error)
    plan = _measured(sample, options, drawn)
    if not options.needs_noise:
        return plan
    if options.noise_std is None:
        overlap_known = measured.window is not None or sample.window > 1
        return replace(plan, checks=noise_source_checks(plan.source, overlap_known=overlap_known))
    checks = []
    if plan.source != NoiseSource.FINE_SCALE:  # which holds some of the cells' pull
        levels = plan.measure(measured, sample.fields, frames) * np.sqrt(plan.inflation)
        checks = given_noise_checks(options.noise_std, levels[levels > 0])
    return NoisePlan(NoiseSource.GIVEN, fixed=options.noise_std, checks=checks)


@dataclass(frozen=True, eq=False)
class _Sample:
    measured: Displacement
    observed: Bools
    frames: Ints
    fields: Floats
    tracking_error: Floats | None  # of the same frames, if our tracker made them

    @cached_property
    def window(self) -> float:
        """The side of the square interrogation window, or of its equal, in spacings of the vectors.

        It is measured only where it is not known.
        """
        sites, side, pixel_size = (
            self.measured.sites,
            self.measured.window,
            self.measured.pixel_size,
        )
        if not (side and pixel_size):
            return window_in_steps(np.column_stack(sites.points()), self.fields, sites.spacing())
        steps = side * pixel_size / sites.spacing()
        return tracker_window(steps) if self.measured.tracked_here else max(1.0, steps)


def _measured(sample: _Sample, options: ConditionOptions, drawings: DrawnOnSites) -> NoisePlan:
    """From a drawn region, else from the quiet part of the field, else from the next best."""
    sites, fields, raw = sample.measured.sites, sample.fields, options.as_published
    drawn, cell = drawings.noise_region if options.needs_noise else None, drawings.mask
    window = 1.0 if raw else sample.window
    if drawn is not None:
        check_noise_region(inside := drawn.ever() & sample.observed)
        plan = NoisePlan(NoiseSource.DRAWN_REGION, region=inside, drawn=drawn)
        fields = np.where(drawn.at(sample.frames)[:, None], fields, np.nan)
        return plan if raw else _on(drawn_bare_gel(sites, fields, window, inside), plan)
    if not has_noise(fields).any():
        plan = _in_whole_field(NoiseSource.WHOLE_FIELD, sites, sample.observed)
    else:
        bare = find_bare_gel(sites, fields, window, None if cell is None else cell.ever())
        if bare is None or (not raw and _is_deformation(sample, bare)):
            plan = _without_quiet_region(sample, has_noise(fields), window)
        else:
            plan = NoisePlan(NoiseSource.QUIET_REGION, region=bare.sites)
            plan = plan if raw else _on(bare, plan)
    if "noise_sample" in sample.measured.extras:
        return NoisePlan(NoiseSource.SAMPLE, stored="noise_sample", inflation=plan.inflation)
    return plan


def _on(bare: BareGel, plan: NoisePlan) -> NoisePlan:
    return replace(plan, region=bare.sites, gauge=bare.gauge, inflation=bare.inflation)


def _is_deformation(sample: _Sample, bare: BareGel) -> bool:
    """Whether what passes for noise is too large for it. Coarse vectors of a layer look like noise."""
    levels = bare.gauge.measure(sample.fields[:, :, bare.sites])
    if not (moving := levels > 0).any():
        return False
    level = np.median(levels[moving])
    if sample.tracking_error is not None:
        errors = sample.tracking_error[moving].reshape(moving.sum(), -1)[:, bare.sites]
        return bool(level > _OVER_ESTIMATE * np.nanmedian(errors))
    pixel_size = sample.measured.pixel_size
    return bool(bare.inflation > 1 and pixel_size and level > _LARGEST_NOISE * pixel_size)


def _without_quiet_region(sample: _Sample, usable: Bools, window: float) -> NoisePlan:
    if sample.measured.tracked_here:
        return NoisePlan(NoiseSource.TRACKER, stored="tracking_error", inflation=window**2)
    plan = _in_whole_field(
        NoiseSource.FINE_SCALE, sample.measured.sites, usable, max(1, window / 2)
    )
    return replace(plan, inflation=window**2)


def _in_whole_field(
    source: NoiseSource, sites: Sites, usable: Bools, stride: float = 1
) -> NoisePlan:
    x, y = (axis[usable] for axis in sites.points())
    return NoisePlan(
        source, region=usable, gauge=NoiseGauge(x, y, CROWDED_KNOTS * stride * sites.spacing())
    )
