"""What all frames of a movie share, kept in the group `image_fit`."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Block, Floats, Ints
from tfmseries.execution.threads import parallel_map
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.image.fitting import (
    FitDomain,
    Pattern,
    PatternTask,
    fit_patterns,
    solve_task,
)
from tfmseries.inversion.image.mesh import without_margin
from tfmseries.inversion.image.pixels import PixelEvidence, Template
from tfmseries.inversion.image.solver import ImageSolver
from tfmseries.inversion.images import FrameImages, Map, MovieModel
from tfmseries.inversion.solver import Frames
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.measure.footage import Footage
from tfmseries.pipeline.solve.components import measure_components
from tfmseries.pipeline.solve.frames import WholeMovie
from tfmseries.pipeline.solve.images.exposures import camera_of, exposures, on_mesh
from tfmseries.pipeline.solve.images.passes import Passes, Schedule
from tfmseries.pipeline.solve.job import Job
from tfmseries.pipeline.solve.model import ImageFit
from tfmseries.store import schema
from tfmseries.tracking.drift import drift_weights
from tfmseries.wording import counted

GROUP = "image_fit"
_MOST_VALUES = 2**24  # components times pixels, of which a task holds four copies
_SHARP = 0.85  # a frame that is more blurred would blur the template


def write_image_fit(
    job: Job, images: ImageFit, blocks: list[range], workers: Workers
) -> Shared[WholeMovie]:
    """Fit the movie's components, unless the store has them. A time-lapse has only a template."""
    if not job.store.holds_all(GROUP, ("x", "y", *schema.IMAGE_FIT)):
        _fit(job, images, blocks, workers)
    return workers.share(_load, workers.send(job), workers.send(images.footage), len(blocks))


def _fit(job: Job, images: ImageFit, blocks: list[range], workers: Workers) -> None:
    store, mesh, footage = job.store, job.operator.geometry.mesh, images.footage
    domain = ImageSolver.build(job.operator, job.tuning).domain(camera_of(job, footage))
    temporal_weights: Floats = np.zeros((blocks[-1].stop, 0))
    starts: Floats = np.zeros((0, 2, *mesh.shape))
    frames = np.zeros(0, int)
    if images.by_components:
        frames = _frames_to_sum(job.vectors)
        temporal_weights, starts = _components(job, footage, frames, blocks, workers)
    schedule = Schedule.of(frames, temporal_weights[frames], footage)
    shared = workers.send(job), workers.send(footage), workers.send(domain), workers.send(schedule)
    passes, peaks = (
        Passes(shared, len(schedule.temporal_weights), workers),
        np.abs(temporal_weights).max(axis=0),
    )

    def measure(fields: dict[int, Floats]) -> list[PixelEvidence]:
        mean, residuals = passes.sums(fields, "Matching the images")
        template = Template(
            np.where(footage.clumps, np.nan, mean), footage.camera.bead_size, domain.mesh
        )
        return list(map(template.compare, residuals, fields.values(), peaks[list(fields)].tolist()))

    def solve_all(tasks: list[PatternTask]) -> list[Pattern]:
        workers.progress(f"Fitting {counted(len(tasks), 'component')}", 0, 0)
        solved = dict(workers.map(_solve_task, tasks, shared[2], len(tasks)))
        return [solved[task] for task in tasks]

    patterns = {}
    if len(starts):
        patterns = fit_patterns(domain, starts, measure, solve_all, peaks)
    mean, _ = passes.sums({n: each.field for n, each in patterns.items()}, "Averaging the images")
    variables = {
        "x": mesh.x,
        "y": mesh.y,
        "template": np.where(footage.clumps, np.nan, mean),
        "course": temporal_weights[:, list(patterns)],
        **_stored(list(patterns.values()), job, footage),
    }
    converged = all(each.converged for each in patterns.values())
    depth_sd = max((each.depth_sd for each in patterns.values()), default=0.0)
    attrs = {"converged": converged, "exposures": passes.images, "depth_sd_um": depth_sd}
    store.put_group(GROUP, variables, attrs)


def _map_within(tasks: int) -> Map:
    """Return how each of so many tasks makes its calls. One that runs alone may use every core."""
    return parallel_map if tasks == 1 else map


def _solve_task(task: PatternTask, domain: FitDomain, tasks: int) -> Pattern:
    return solve_task(task, domain, _map_within(tasks))


def _frames_to_sum(vectors: Vectors) -> Ints:
    survey = vectors.survey
    usable = (survey.vectors >= survey.usual_vectors / 2) & (survey.activity > 0)
    sharpness = vectors.measured.variable("sharpness")
    return np.flatnonzero(usable & (sharpness >= _SHARP * np.quantile(sharpness[usable], 0.75)))


def _components(
    job: Job, footage: Footage, frames: Ints, blocks: list[range], workers: Workers
) -> tuple[Floats, Floats]:
    """Return temporal weights, orthonormal over the images once centred, and fields in px."""
    geometry, measured = job.operator.geometry, measure_components(job, None, blocks, workers)
    most = max(
        1, min(_MOST_VALUES // footage.clumps.size, frames.size + len(footage.references) - 1)
    )
    temporal_weights, vectors = measured.temporal_weights[:, :most], measured.displacement[:most]
    fields = np.full((len(vectors), 2, geometry.sites.size), np.nan)
    fields[:, :, geometry.observed] = vectors.reshape(len(vectors), 2, geometry.observed.sum())
    # The components have lost their means. Drift was taken out of the frames by other weights.
    weights = drift_weights((geometry.sites.y.size, geometry.sites.x.size)).ravel()[
        geometry.observed
    ]
    fields -= (fields[:, :, geometry.observed] @ weights / weights.sum())[..., None]
    summed = Schedule.of(frames, temporal_weights[frames], footage).temporal_weights
    mixing = np.linalg.qr(summed - summed.mean(axis=0), "r")
    starts = np.tensordot(mixing, on_mesh(job, fields), 1) / footage.camera.pixel_size
    return temporal_weights @ np.linalg.pinv(mixing), starts


def _stored(patterns: list[Pattern], job: Job, footage: Footage) -> Block:
    modulus, shape = job.gel.young_modulus, (-1, 2, *job.operator.geometry.mesh.shape)
    fields = {
        "t{}": [without_margin(each.traction) * modulus for each in patterns],
        "t{}_std": [without_margin(np.sqrt(each.variance)) * modulus for each in patterns],
        "u{}": [each.field * footage.camera.pixel_size for each in patterns],
    }
    return {"resolution": [each.resolution for each in patterns]} | {
        name.format(axis): np.reshape(values, shape)[:, n]
        for name, values in fields.items()
        for n, axis in enumerate("xy")
    }


def _load(job: Job, footage: Footage, blocks: int) -> "_FittedFootage":
    store, attrs = job.store, job.store.attrs(GROUP)

    def field(name: str, unit: float) -> Floats:
        return np.stack([store.read(GROUP, name.format(axis)) for axis in "xy"], axis=1) / unit

    temporal_weights, moved = store.read(GROUP, "course"), field("u{}", footage.camera.pixel_size)
    peaks = np.abs(temporal_weights).max(axis=0) * np.hypot(moved[:, 0], moved[:, 1]).max(
        axis=(1, 2)
    )
    model = MovieModel(
        store.read(GROUP, "template"),
        attrs["exposures"],
        temporal_weights,
        moved,
        field("t{}", job.gel.young_modulus),
        field("t{}_std", job.gel.young_modulus) ** 2,
        store.read(GROUP, "resolution"),
        float(peaks.max(initial=0)),
        attrs["converged"],
        attrs.get("depth_sd_um", 0.0),
    )
    return _FittedFootage(footage, model, _map_within(blocks))


@dataclass(frozen=True, eq=False)
class _FittedFootage(WholeMovie):
    footage: Footage
    model: MovieModel
    map_calls: Map

    def added_to(self, frames: Frames, numbers: Ints, job: Job) -> Frames:
        model = replace(self.model, temporal_weights=self.model.temporal_weights[numbers])
        images = FrameImages(
            camera_of(job, self.footage),
            model,
            exposures(job, self.footage, numbers),
            self.map_calls,
        )
        return replace(frames, images=images)
