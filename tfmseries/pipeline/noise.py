"""The noise stage: deciding where the noise is measured, and marking that in `noise_region`."""

import numpy as np

from tfmseries.arrays import Bools
from tfmseries.geometry import Sites
from tfmseries.noise.gauge import NoiseGauge
from tfmseries.noise.quiet import CROWDED_KNOTS, QUIET_KNOTS, find_quiet_region, quiet_part
from tfmseries.pipeline.displacement.stage import COMPONENTS, GROUP
from tfmseries.pipeline.problem.noise_plan import NoisePlan
from tfmseries.pipeline.problem.setup import Setup, check_enough, check_region
from tfmseries.pipeline.survey import Survey
from tfmseries.status import NoiseSource
from tfmseries.store.writing import Store


def plan_noise(store: Store, setup: Setup, survey: Survey, blocks: list[range]) -> NoisePlan | None:
    """None for a method that infers the noise itself."""
    check_enough(int(survey.vectors.max()))
    if not setup.method.needs_noise:
        return None
    if setup.noise_std is not None:
        return NoisePlan(NoiseSource.GIVEN, fixed=setup.noise_std)
    plan = _measured_level(store, setup, survey)
    if plan.region is not None:
        _write_region(store, setup.sites, plan, blocks)
    return plan


def _measured_level(store: Store, setup: Setup, survey: Survey) -> NoisePlan:
    """From a drawn region, else from the quiet part of the field, else from the next best."""
    sites, raw = setup.sites, setup.options.method.as_published
    drawn, cell = (survey.cover(each, sites.points()) for each in (setup.noise_region, setup.mask))
    if drawn is None and store.has(f"{GROUP}/noise_sample"):
        return NoisePlan(NoiseSource.SAMPLE, stored="noise_sample")
    frames = survey.sample()
    sample = store.read_field(GROUP, COMPONENTS, frames)

    def in_region(source: NoiseSource, region: Bools, knots: float | None) -> NoisePlan:
        x, y = (axis[region] for axis in sites.points())
        gauge = None if knots is None else NoiseGauge(x, y, knots * sites.spacing())
        return NoisePlan(source, region=region, drawn=drawn, gauge=gauge)

    if drawn is not None:
        check_region(region := drawn.ever() & survey.observed)
        if not raw:
            region = quiet_part(sites, np.where(drawn.at(frames)[:, None], sample, np.nan), region)
        return in_region(NoiseSource.DRAWN_REGION, region, None if raw else QUIET_KNOTS)
    if not np.nan_to_num(sample).any():
        return in_region(NoiseSource.WHOLE_FIELD, survey.observed, CROWDED_KNOTS)
    quiet = find_quiet_region(sites, sample, None if cell is None else cell.ever())
    if not quiet.crowded:
        return in_region(NoiseSource.QUIET_REGION, quiet.sites, None if raw else QUIET_KNOTS)
    if store.has(f"{GROUP}/tracking_error"):
        return NoisePlan(NoiseSource.TRACKER, stored="tracking_error")
    return in_region(NoiseSource.FINE_SCALE, quiet.sites, CROWDED_KNOTS)


def _write_region(store: Store, sites: Sites, plan: NoisePlan, blocks: list[range]) -> None:
    store.add(GROUP, ["noise_region"], sites, blocks[-1].stop, len(blocks[0]))
    for block in blocks:
        if not store.holds(GROUP, "noise_region", block):
            store.write(GROUP, block, {"noise_region": plan.region_at(block)})
