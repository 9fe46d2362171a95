"""The stage `condition`: outliers are marked, the recording is modelled, and its noise is located."""

import statistics
from dataclasses import dataclass, replace

import numpy as np

from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.model.depth import DepthEvidence
from tfmseries.model.tiles import Tiles
from tfmseries.pipeline.condition.depth import depth_evidence
from tfmseries.pipeline.condition.frames import ModelledFrames
from tfmseries.pipeline.condition.noise import plan_noise, shared_window
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.options import ConditionOptions
from tfmseries.pipeline.condition.scene import RecordingModel, model_recording
from tfmseries.pipeline.condition.shaking import without_shaking
from tfmseries.pipeline.condition.survey import survey_displacement
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.drawings import DrawnOnSites, check_enough
from tfmseries.pipeline.measure.stage import GROUP, Displacement
from tfmseries.status import EXPLANATIONS, REMEDIES, Reason
from tfmseries.store.writing import Store
from tfmseries.units import DepthRange


@dataclass(frozen=True, eq=False)
class Conditioned:
    """The vectors that are fit to solve, how to measure their noise, and what pulls on the gel."""

    vectors: Vectors
    noise: NoisePlan
    model: RecordingModel
    bead_depth: DepthRange
    depth_evidence: DepthEvidence | None  # if the depth was sought
    window: float  # the side of the square that shares its noise, in spacings of the vectors


def condition(
    store: Store,
    workers: Workers,
    displacement: Displacement,
    options: ConditionOptions,
    drawn: DrawnOnSites,
) -> Conditioned:
    """Prepare the vectors for a solver. `ux` and `uy` stay in the store as they were measured."""
    find_outliers = options.drop_outliers and not displacement.tracked_here
    survey, outliers = survey_displacement(workers, displacement, find_outliers=find_outliers)
    if not survey.vectors.any() and displacement.tracked_here:
        reason = Reason(statistics.mode(displacement.variable("reason").tolist()))
        raise InputError(
            f"no frame could be tracked: {EXPLANATIONS[reason]}. "
            f"{REMEDIES.get(reason, 'Check the images.')}"
        )
    check_enough(int(survey.vectors.max()))
    sites, frames, length = displacement.sites, displacement.frames, displacement.block_length
    vectors = Vectors(store, displacement, survey, sum(each.size for each in outliers.values()))
    if vectors.outliers:
        store.add(GROUP, ["stray"], sites, frames, length)
        for block, places in outliers.items():
            marks = np.zeros(len(block) * sites.size, bool)
            marks[places] = True
            store.write(GROUP, block, {"stray": marks})
    window, side = (
        shared_window(vectors),
        (displacement.window or 0) * (displacement.pixel_size or 0),
    )
    tiles, gel, depth = Tiles.over(sites, window, side), options.gel, None
    setting = ModelledFrames.of(vectors, tiles, gel)
    if setting and not options.as_published and (steadied := without_shaking(workers, setting)):
        vectors, setting = steadied, ModelledFrames.of(steadied, tiles, gel)
    if options.find_depth:
        depth = depth_evidence(workers, vectors, setting)
        gel = replace(gel, bead_depth=depth.found().depth)
    model = model_recording(workers, vectors, setting and replace(setting, gel=gel))
    if not options.as_published and (optics := model.optics) is not None:
        store.put(GROUP, {"scale_change": optics[:, 0], "rotation": optics[:, 1]})
        vectors = replace(vectors, optics=optics)
    noise = plan_noise(vectors, model, window, options, drawn)
    if options.needs_noise and noise.region is not None:
        store.add(GROUP, ["noise_region"], sites, frames, length)
        for block in displacement.blocks:
            store.write(GROUP, block, {"noise_region": noise.region_at(block)})
    return Conditioned(vectors, noise, model, gel.bead_depth, depth, window)


def inspect(workers: Workers, displacement: Displacement) -> Vectors:
    """Survey the vectors as they were measured, and write nothing."""
    survey, _ = survey_displacement(workers, displacement, find_outliers=False)
    return Vectors(displacement.store, displacement, survey)
