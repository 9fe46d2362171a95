"""A block of frames from the store, as a solver takes it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints, known
from tfmseries.inversion.solver import Frames
from tfmseries.noise.gauge import MIN_VECTORS
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.condition.noise_plan import whole_field
from tfmseries.pipeline.solve.job import Job


@dataclass(frozen=True, eq=False)
class ReadFrames:
    """A block's vectors and their noise.

    `displacement` and `noise` are of the `moving` frames, and the rest of all frames.
    """

    displacement: Floats
    noise: NoiseModel
    moving: Bools
    present: Bools  # `[frame, site]`
    vectors: Ints
    measured_noise: Floats
    guessed: Bools  # the noise region had too few vectors, so the whole field stood in


def read_frames(job: Job, frames: range, *, noise: bool = True) -> ReadFrames:
    """Read a block's vectors, and measure their `noise` if it is asked for."""
    geometry = job.operator.geometry
    field = job.vectors.field(frames)
    levels, guessed = np.full(len(field), np.nan), np.zeros(len(field), bool)
    if noise:
        levels = job.noise.measure(job.vectors.measured, field, frames)
        if (guessed := np.isnan(levels)).any():
            levels[guessed] = whole_field(geometry.sites, field[guessed])
    present = known(field)
    vectors = present.sum(axis=1)
    spread = np.fmax.reduce(field, axis=2) - np.fmin.reduce(field, axis=2)
    moving = (vectors >= MIN_VECTORS) & (spread > 0).any(axis=1)
    displacement = (
        field[moving].compress(geometry.observed, axis=2).reshape(-1, geometry.matrix_shape[0])
    )
    # Data without noise would make β infinite.
    floored = np.fmax(levels[moving], 1e-9 * spread[moving].max(axis=1))
    model = NoiseModel(floored, job.noise.inflation)
    return ReadFrames(displacement, model, moving, present, vectors, levels, guessed)


class WholeMovie(Protocol):
    """What a method has learned from all frames, before it solves any."""

    def added_to(self, frames: Frames, numbers: Ints, job: Job) -> Frames:
        """Add what was learned to the frames with these `numbers`."""
