"""The optics stage: each frame's change of scale and its rotation, where they can be told."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.cells.optics import OpticsFit
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.displacement.stage import GROUP
from tfmseries.pipeline.problem.setup import Setup
from tfmseries.pipeline.survey import Survey, read_measured
from tfmseries.store.writing import Store


def write_optics(
    store: Store, setup: Setup, survey: Survey, blocks: list[range], workers: Workers
) -> None:
    """Nothing is stored unless a sample of frames shows a change. Later stages read it as removed."""
    if setup.options.method.as_published or not survey.vectors.any():
        return
    sample = read_measured(store, survey.sample())
    if not np.nan_to_num(sample - np.nanmedian(sample, axis=2, keepdims=True)).any():
        return
    fit = OpticsFit.on_bare_gel(*setup.sites.points(), sample, setup.gel)
    if fit is None or not fit.finds_change(sample):
        return
    store.add(GROUP, ["scale_change", "rotation"], setup.sites, setup.frames, len(blocks[0]))
    for block, found in workers.over_blocks(
        "Correcting scale and rotation", _fit_block, blocks, store, workers.send(fit)
    ):
        store.write(
            GROUP, block, {"scale_change": found[:, 0], "rotation": np.degrees(found[:, 1])}
        )


def _fit_block(frames: range, store: Store, fit: OpticsFit) -> Floats:
    return fit.fit(read_measured(store, frames))
