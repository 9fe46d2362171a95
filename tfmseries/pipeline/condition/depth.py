"""The evidence that a recording holds for the depth of its beads."""

from tfmseries.execution.workers import Workers
from tfmseries.model.depth import DepthEvidence
from tfmseries.pipeline.condition.frames import ModelledFrames
from tfmseries.pipeline.condition.vectors import Vectors

_MOST_CELLS = 3  # the strongest; each takes about two seconds


def depth_evidence(
    workers: Workers, vectors: Vectors, frames: ModelledFrames | None
) -> DepthEvidence:
    """Weigh the depths by the whole cells of a movie, or of a time-lapse's strongest frame."""
    evidence = DepthEvidence.of_images(vectors.measured.filled_gel_bead_size)
    if frames is None:
        return evidence
    workers.progress("Finding the depth of the beads", 0, 0)
    fitted = frames.one_scene() or frames.scene_of(int(vectors.survey.most_moved(1)[0]))
    scene, samples = fitted.scene, frames.samples_of(fitted)
    for number in scene.whole_cells[:_MOST_CELLS]:
        evidence = evidence.with_cell(scene, number, samples, frames.gel, steady=fitted.steady)
    return evidence
