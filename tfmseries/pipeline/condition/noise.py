"""Where the noise is measured, and how much of it neighbouring vectors share."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats
from tfmseries.checks.noise import given_noise_checks, noise_source_checks
from tfmseries.geometry import Sites
from tfmseries.noise.bare_gel import BareGel, has_noise
from tfmseries.noise.correlation import window_in_steps
from tfmseries.noise.gauge import CROWDED_KNOTS, MIN_VECTORS, NoiseGauge
from tfmseries.noise.inflation import tracker_window
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.options import ConditionOptions
from tfmseries.pipeline.condition.scene import RecordingModel
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.drawings import DrawnOnSites, check_noise_region
from tfmseries.status import NoiseSource

_ENOUGH = 3 * MIN_VECTORS  # independent vectors, which give a frame's noise to a tenth
_AT_HALF_OVERLAP = 2.4  # the inflation of our tracker's noise, at its default step
_BENT = 0.3  # of the noise; the gauge's smooth surface follows most of so slight a bend
_LEAST_BARE = 0.35  # of the bare gel is used, however much it is bent
_BESIDE_A_LAYER = 0.09  # of the field; less bare gel than this is a chance gap between loads
_MASK_MARGIN = 3.0  # in spacings of the vectors; a window and a half at the usual overlap


def shared_window(vectors: Vectors) -> float:
    """Return the side of the square window, or of its equal, in spacings of the vectors.

    It is measured only where it is not known.
    """
    sites, measured = vectors.sites, vectors.measured
    if not (measured.window and measured.pixel_size):
        sample = vectors.field(vectors.survey.sample())
        return window_in_steps(np.column_stack(sites.points()), sample, sites.spacing())
    steps = measured.window * measured.pixel_size / sites.spacing()
    return tracker_window(steps) if measured.tracked_here else max(1.0, steps)


def plan_noise(
    vectors: Vectors,
    model: RecordingModel,
    window: float,
    options: ConditionOptions,
    drawn: DrawnOnSites,
) -> NoisePlan:
    """Decide how each frame's noise is measured.

    A method that infers the noise gets a plan too, by which it can tell when it is misled.
    """
    measured, frames = vectors.measured, vectors.survey.sample()
    fields, sites = vectors.field(frames), vectors.sites
    usable = has_noise(fields)
    if options.needs_noise and drawn.noise_region is not None:
        check_noise_region(inside := drawn.noise_region.ever() & vectors.survey.observed)
        plan = NoisePlan(NoiseSource.DRAWN_REGION, region=inside, drawn=drawn.noise_region)
        if not options.as_published:
            quiet = _least_bent(inside & model.bare, model, window)
            by_frame = drawn.noise_region.at(frames)
            if quiet is None or (by_frame & quiet).sum(axis=1).min() < MIN_VECTORS:
                quiet = inside
            within = np.where(by_frame[:, None], fields, np.nan)
            plan = _on(BareGel.of(sites, within, window, quiet), plan)
    elif not usable.any():
        plan = _in_whole_field(NoiseSource.WHOLE_FIELD, sites, vectors.survey.observed, 1.0)
    elif (quiet := _quiet_region(sites, usable, model, window, drawn)) is not None:
        plan = NoisePlan(NoiseSource.QUIET_REGION, region=quiet)
        plan = plan if options.as_published else _on(BareGel.of(sites, fields, window, quiet), plan)
        if measured.tracked_here:
            moved = vectors.survey.activity[vectors.survey.activity > 0]
            least_bending = model.bending[usable] * moved.min() / moved.max()
            plan = replace(plan, inflation=_at_the_cut_off(plan.inflation, least_bending))
    else:
        window = 1.0 if options.as_published else window
        plan = NoisePlan(NoiseSource.TRACKER, stored="tracking_error", inflation=window**2)
        if not measured.tracked_here:
            plan = _in_whole_field(NoiseSource.FINE_SCALE, sites, usable, window)
            if not options.as_published:  # the gauge sees more of the cells than the model does
                seen = float(np.nanmedian(plan.measure(measured, fields, frames))) * window
                plan = replace(plan, gain=model.noise / seen if model.noise < seen else 1.0)
    if "noise_sample" in measured.extras and plan.drawn is None:
        plan = NoisePlan(NoiseSource.SAMPLE, stored="noise_sample", inflation=plan.inflation)
    if not options.needs_noise:
        return plan
    if options.noise_std is not None:
        return _given(options.noise_std, plan, plan.measure(measured, fields, frames))
    if plan.source == NoiseSource.TRACKER and not model.is_layer:
        return plan  # the tracker's estimate holds as long as the gel is not strained everywhere
    overlap_known = measured.window is not None or window > 1
    return replace(plan, checks=noise_source_checks(plan.source, overlap_known=overlap_known))


def _at_the_cut_off(inflation: float, bending: Floats) -> float:
    """Lower the inflation for a cell that stands above the noise in the shortest waves.

    One inflation serves all frames, so `bending` is that of the calmest.
    What matters to λ is the noise in the waves at which the signal fades into it. Neighbours that
    share their noise raise it in the long waves, but not in those as short as a window.
    """
    return inflation / min(1 + float(np.mean(bending**2)), inflation, _AT_HALF_OVERLAP)


def _given(noise_std: float, measured: NoisePlan, levels: Floats) -> NoisePlan:
    checks = []
    if measured.source != NoiseSource.FINE_SCALE:  # which holds some of the cells' pull
        checks = given_noise_checks(noise_std, levels[levels > 0] * np.sqrt(measured.inflation))
    return NoisePlan(NoiseSource.GIVEN, fixed=noise_std, checks=checks)


def _quiet_region(
    sites: Sites, usable: Bools, model: RecordingModel, window: float, drawn: DrawnOnSites
) -> Bools | None:
    """Return the bare gel that is least bent, away from any mask; None if there is too little."""
    bare = usable & model.bare
    if model.is_layer and bare.sum() < _BESIDE_A_LAYER * usable.sum():
        return None
    if drawn.mask is not None and (masked := drawn.mask.ever()).any():
        points = np.column_stack(sites.points())
        away = KDTree(points[masked]).query(points)[0] > _MASK_MARGIN * sites.spacing()
        if (outside := _least_bent(bare & away, model, window)) is not None:
            return outside
    quiet = _least_bent(bare, model, window)
    # Where a cell fills the field, its least bent parts have to do.
    return _least_bent(usable, model, window) if quiet is None and not model.is_layer else quiet


def _least_bent(bare: Bools, model: RecordingModel, window: float) -> Bools | None:
    enough = round(_ENOUGH * max(1, window / 2) ** 2)
    if bare.sum() < enough:
        return None
    ranked = np.sort(model.bending[bare])
    return bare & (
        model.bending <= max(_BENT, ranked[max(enough, int(_LEAST_BARE * ranked.size)) - 1])
    )


def _on(bare: BareGel, plan: NoisePlan) -> NoisePlan:
    return replace(
        plan, region=bare.sites, gauge=bare.gauge, gain=bare.gain, inflation=bare.inflation
    )


def _in_whole_field(source: NoiseSource, sites: Sites, usable: Bools, window: float) -> NoisePlan:
    x, y = (axis[usable] for axis in sites.points())
    gauge = NoiseGauge(x, y, CROWDED_KNOTS * max(1, window / 2) * sites.spacing())
    return NoisePlan(source, region=usable, gauge=gauge, inflation=window**2)
