"""The noise stage: where the noise is measured, and how much of it neighbouring vectors share."""

import statistics
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.noise import given_noise_checks, noise_source_checks
from tfmseries.errors import InputError
from tfmseries.geometry import Sites
from tfmseries.io.series import Series
from tfmseries.noise.bare_gel import BareGel, drawn_bare_gel, find_bare_gel, has_noise
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.noise.inflation import implied_inflation, tracker_inflation
from tfmseries.noise.quiet import CROWDED_KNOTS
from tfmseries.pipeline.displacement.stage import GROUP
from tfmseries.pipeline.problem.noise_plan import NoisePlan
from tfmseries.pipeline.problem.setup import Setup, check_enough, check_region
from tfmseries.pipeline.survey import Survey, read_usable
from tfmseries.status import EXPLANATIONS, REMEDIES, NoiseSource, Reason
from tfmseries.store.writing import Store

# On bare gel, simulated and real, the noise is 0.5 to 1.2 times the tracker's estimate of it.
_OVER_ESTIMATE = 2.5
_LARGEST_NOISE = 0.5  # px; even rounding every vector to whole pixels gives only 0.29


def plan_noise(
    store: Store, series: Series, setup: Setup, survey: Survey, blocks: list[range]
) -> NoisePlan:
    """A method that infers the noise gets a plan too, by which it can tell when it is misled."""
    if not survey.vectors.any() and survey.tracked_here:
        reason = Reason(statistics.mode(store.read(GROUP, "reason").tolist()))
        raise InputError(
            f"no frame could be tracked: {EXPLANATIONS[reason]}. "
            f"{REMEDIES.get(reason, 'Check the images.')}"
        )
    check_enough(int(survey.vectors.max()))
    frames = survey.sample()
    error = store.read(GROUP, "tracking_error", frames) if survey.tracked_here else None
    sample = _Sample(series, setup.sites, frames, read_usable(store, frames), error)
    plan = _measured(sample, setup, survey)
    if setup.noise_std is not None and setup.method.needs_noise:
        checks = []
        if plan.source != NoiseSource.FINE_SCALE:  # which holds some of the cells' pull
            levels = plan.measure(store, sample.fields, frames) * np.sqrt(plan.inflation)
            checks = given_noise_checks(setup.noise_std, levels[levels > 0])
        return NoisePlan(NoiseSource.GIVEN, fixed=setup.noise_std, checks=checks)
    if setup.method.needs_noise:
        if plan.region is not None:
            _write_region(store, setup.sites, plan, blocks)
        plan = replace(
            plan, checks=noise_source_checks(plan.source, overlap_known=sample.overlap is not None)
        )
    return plan


@dataclass(frozen=True, eq=False)
class _Sample:
    series: Series
    sites: Sites
    frames: Ints
    fields: Floats
    tracking_error: Floats | None  # of the same frames, if our tracker made them

    @property
    def overlap(self) -> tuple[float, float] | None:
        """The tracking window and the distance between vectors, in pixels, where they are known."""
        attrs, pixel_size = self.series.attrs, self.series.calibration.pixel_size
        window = attrs.get("window") or attrs.get("imported_window")
        return (window, self.sites.spacing() / pixel_size) if window and pixel_size else None


def _measured(sample: _Sample, setup: Setup, survey: Survey) -> NoisePlan:
    """From a drawn region, else from the quiet part of the field, else from the next best."""
    sites, fields, raw = sample.sites, sample.fields, setup.options.method.as_published
    region = setup.noise_region if setup.method.needs_noise else None
    drawn, cell = (survey.cover(each, sites.points()) for each in (region, setup.mask))
    if drawn is not None:
        check_region(inside := drawn.ever() & survey.observed)
        plan = NoisePlan(NoiseSource.DRAWN_REGION, region=inside, drawn=drawn)
        fields = np.where(drawn.at(sample.frames)[:, None], fields, np.nan)
        return plan if raw else _on(drawn_bare_gel(sites, fields, inside), plan)
    if not has_noise(fields).any():
        plan = _in_whole_field(NoiseSource.WHOLE_FIELD, sites, survey.observed)
    else:
        bare = find_bare_gel(sites, fields, None if cell is None else cell.ever(), independent=raw)
        if bare is None or (not raw and _is_deformation(sample, bare)):
            plan = _without_quiet_region(sample, survey, has_noise(fields), raw=raw)
        else:
            plan = NoisePlan(NoiseSource.QUIET_REGION, region=bare.sites)
            plan = plan if raw else _on(bare, plan)
    if "noise_sample" in sample.series.extras:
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
    pixel_size = sample.series.calibration.pixel_size
    return bool(bare.inflation > 1 and pixel_size and level > _LARGEST_NOISE * pixel_size)


def _without_quiet_region(
    sample: _Sample, survey: Survey, usable: Bools, *, raw: bool
) -> NoisePlan:
    window, step = (1.0, 1.0) if raw or sample.overlap is None else sample.overlap
    if survey.tracked_here:
        return NoisePlan(
            NoiseSource.TRACKER, stored="tracking_error", inflation=tracker_inflation(window, step)
        )
    plan = _in_whole_field(NoiseSource.FINE_SCALE, sample.sites, usable, max(1, window / step / 2))
    return replace(plan, inflation=implied_inflation(window, step))


def _in_whole_field(
    source: NoiseSource, sites: Sites, usable: Bools, stride: float = 1
) -> NoisePlan:
    x, y = (axis[usable] for axis in sites.points())
    return NoisePlan(
        source, region=usable, gauge=NoiseGauge(x, y, CROWDED_KNOTS * stride * sites.spacing())
    )


def _write_region(store: Store, sites: Sites, plan: NoisePlan, blocks: list[range]) -> None:
    store.add(GROUP, ["noise_region"], sites, blocks[-1].stop, len(blocks[0]))
    for block in blocks:
        if not store.holds(GROUP, "noise_region", block):
            store.write(GROUP, block, {"noise_region": plan.region_at(block)})
