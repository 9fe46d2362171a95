"""Each frame's change of scale and its rotation, where they can be told."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.cells.optics import OpticsFit
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.condition.vectors import Vectors


def fit_optics(workers: Workers, vectors: Vectors, gel: Gel) -> Floats | None:
    """Return `[frame, (change of scale, rotation in degrees)]`, or None if a sample shows none."""
    sample = vectors.field(vectors.survey.sample())
    if not np.nan_to_num(sample - np.nanmedian(sample, axis=2, keepdims=True)).any():
        return None
    fit = OpticsFit.on_bare_gel(*vectors.sites.points(), sample, gel)
    if fit is None or not fit.finds_change(sample):
        return None
    optics, shared = np.zeros((vectors.measured.frames, 2)), map(workers.send, (vectors, fit))
    for block, found in workers.over_blocks(
        "Correcting scale and rotation", _fit_block, vectors.measured.blocks, *shared
    ):
        optics[block] = found
    optics[:, 1] = np.degrees(optics[:, 1])
    return optics


def _fit_block(frames: range, vectors: Vectors, fit: OpticsFit) -> Floats:
    return fit.fit(vectors.field(frames))
