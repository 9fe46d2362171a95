"""A pass over a movie's images, which deforms each back and sums them with temporal weights.

With weights that are centred and orthonormal, each sum has the noise of one image, and shows only
what its own component still lacks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.execution.blocks import split
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.image.fitting import FitDomain
from tfmseries.pipeline.measure.footage import Footage
from tfmseries.pipeline.solve.images.exposures import FrameExposure, exposures
from tfmseries.pipeline.solve.job import Job

_MOSTLY = 0.6  # of the images must show a place; the mean of fewer is not that of the relaxed gel
_PART = 32  # images in a task, which returns one image for each component


@dataclass(frozen=True, eq=False)
class Schedule:
    """The images that are summed: these `frames`, and then the footage's references."""

    frames: Ints
    temporal_weights: Floats  # `[image, component]`

    @classmethod
    def of(cls, frames: Ints, temporal_weights: Floats, footage: Footage) -> "Schedule":
        """Make the schedule from the frames' `temporal_weights`. Those of a reference are zero."""
        return cls(frames, np.pad(temporal_weights, [(0, len(footage.references)), (0, 0)]))


@dataclass(frozen=True, eq=False)
class Passes:
    """Runs passes over a movie's images on the workers, which already have the `shared` values."""

    shared: tuple[Shared[Job], Shared[Footage], Shared[FitDomain], Shared[Schedule]]
    images: int
    workers: Workers

    def sums(self, fields: dict[int, Floats], stage: str) -> tuple[Floats, Floats]:
        """Deform the images back by `fields`. Return their mean, and each component's residual."""
        parts, total = split(self.images, _PART), np.zeros(1)
        for _, sums in self.workers.over_blocks(
            stage, _sum_part, parts, *self.shared, self.workers.send(fields)
        ):
            total = total + sums
        mean, seen, absent = total[0] / np.maximum(total[1], 1), total[1], total[2 + len(fields) :]
        # Where drift has taken a place out of some frames, they count as showing the mean.
        residuals = np.where(
            seen > _MOSTLY * self.images, total[2 : 2 + len(fields)] + absent * mean, np.nan
        )
        return np.where(seen > 0, mean, np.nan).astype(np.float32), residuals.astype(np.float32)


def _sum_part(
    part: range,
    job: Job,
    footage: Footage,
    domain: FitDomain,
    schedule: Schedule,
    fields: dict[int, Floats],
) -> Floats:
    """Sum a part of the images: all, their count, each component, and its absent weight."""
    frames, count = schedule.frames[part.start : part.stop], len(fields)
    own: Sequence[FrameExposure] = [
        *(exposures(job, footage, frames, tracked=False) if frames.size else []),
        *(
            FrameExposure(footage, footage.references[n - schedule.frames.size])
            for n in part[frames.size :]
        ),
    ]
    temporal_weights = schedule.temporal_weights[:, list(fields)].astype(np.float32)
    patterns = np.reshape(list(fields.values()), (count, 2, *domain.mesh.grid.shape))
    sums = np.zeros((2 + 2 * count, *footage.camera.shape), np.float32)
    for exposure, amounts, weights in zip(
        own,
        temporal_weights[part],
        (temporal_weights - temporal_weights.mean(axis=0))[part],
        strict=True,
    ):
        image = exposure.open()(np.tensordot(amounts, patterns, 1), domain.mesh.to_pixels)
        absent = np.isnan(image)
        image[absent] = 0
        sums[0] += image
        sums[1] += ~absent
        sums[2 : 2 + count] += weights[:, None, None] * image
        sums[2 + count :, absent] += weights[:, None]
    return sums
