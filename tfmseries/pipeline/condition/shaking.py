"""Taking a stage's vibration off every frame of a recording."""

from dataclasses import replace

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.execution.workers import Workers
from tfmseries.model.components import regressed
from tfmseries.model.shaking import Shaking
from tfmseries.pipeline.condition.frames import ModelledFrames
from tfmseries.pipeline.condition.survey import activity_of
from tfmseries.pipeline.condition.vectors import Shake, Vectors
from tfmseries.pipeline.measure.stage import GROUP
from tfmseries.store.schema import SHAKE


def without_shaking(workers: Workers, setting: ModelledFrames) -> Vectors | None:
    """Return the vectors less the shaking, and store what was taken off. Return None without any."""
    vectors, measured = setting.vectors, setting.vectors.measured
    if setting.decomposition is None:
        return None
    if (shaking := Shaking.of(setting.decomposition)) is None:
        return None
    vectors.store.add(GROUP, list(SHAKE), measured.sites, measured.frames, measured.block_length)
    shared = workers.send((setting, shaking))
    parts = dict(workers.over_blocks("Removing the shaking", _of_block, measured.blocks, shared))
    amounts, activity = map(np.concatenate, zip(*(parts[b] for b in measured.blocks), strict=True))
    at_spots = None
    if spots := measured.spots(setting.sample):
        courses, back = np.linalg.qr(shaking.courses)
        maps = np.tensordot(np.linalg.inv(back), regressed(spots[1], courses)[1:], 1)
        at_spots = maps[: amounts.shape[1]]
    power = np.nanmean(np.square(np.tensordot(amounts[setting.sample], shaking.at_sites, 1)))
    shake = Shake(amounts, shaking.at_sites, at_spots, float(np.sqrt(2 * power)), shaking.doubt)
    return replace(vectors, survey=replace(vectors.survey, activity=activity), shake=shake)


def _of_block(frames: range, shared: tuple[ModelledFrames, Shaking]) -> tuple[Floats, Floats]:
    """Store a block's shaking. Return its amounts, and the activity that is left."""
    setting, shaking = shared
    field = setting.vectors.field(frames)
    amounts = shaking.amounts(field)
    shaken = np.tensordot(amounts, shaking.at_sites, 1)
    setting.vectors.store.write(GROUP, frames, dict(zip(SHAKE, shaken.swapaxes(0, 1), strict=True)))
    return amounts, activity_of(field - shaken)
