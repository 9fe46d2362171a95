"""A movie's principal components in time, from a few passes over its blocks.

They are found on smoothed fields, which lets weaker ones rise above the noise. No pass holds more
than a block of frames, and no matrix is frames by frames.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from tfmseries.arrays import Floats
from tfmseries.inversion.bayes import Evidence
from tfmseries.inversion.learned import LearnedEngine
from tfmseries.inversion.standardise import centre
from tfmseries.pipeline.frames import read_frames
from tfmseries.pipeline.plan import Job
from tfmseries.pipeline.workers import Workers

MOST_COMPONENTS = 40
_SKETCH = MOST_COMPONENTS + 12
_NEIGHBOURS = 9
_POWER_PASSES = 2


@dataclass(frozen=True, eq=False)
class Measured:
    """`course` is `[frame, component]`. The others are `[component, value]`, or by component."""

    course: Floats
    displacement: Floats
    mostly_absent: Floats  # True where a component is made of imputed vectors
    noise_std: Floats  # as follows from the frames' own


@dataclass(frozen=True, eq=False)
class _Part:
    """A block of frames, with what fills its gaps."""

    frames: range
    fill: Floats
    course: Floats | None = None


def measure_components(job: Job, engine: Any, blocks: list[range], workers: Workers) -> Measured:
    shared, smooth = workers.send(job), _smoother(job)
    noise, parts = np.zeros(blocks[-1].stop), []
    for block, (levels, fill) in workers.over_blocks("Filling gaps", _fill, blocks, shared, engine):
        noise[block] = levels
        parts.append(_Part(block, fill))
    parts.sort(key=lambda part: part.frames.start)
    workers.progress("Finding the movie's components", 0, 0)
    basis = np.random.default_rng(0).normal(size=(smooth.shape[0], min(_SKETCH, noise.size)))
    for _ in range(_POWER_PASSES):
        products = workers.map(_gram_product, parts, shared, workers.send(smooth.T @ basis))
        basis = np.linalg.qr(smooth @ sum(product for _, product in products))[0]
    scores, energy = np.zeros((noise.size, basis.shape[1])), 0.0
    for part, (rows, squares) in workers.map(_scores, parts, shared, workers.send((smooth, basis))):
        scores[part.frames], energy = rows, energy + squares
    course, strengths, _ = np.linalg.svd(scores, full_matrices=False)
    course = course[:, : _count_above_noise(strengths, energy, noise[noise > 0], len(basis))]
    course *= np.sign(course[np.abs(course).argmax(axis=0), np.arange(course.shape[1])])
    parts = [_Part(part.frames, part.fill, course[part.frames]) for part in parts]
    sums: Any = sum(result for _, result in workers.map(_weighted_sums, parts, shared))
    return Measured(course, sums[0], sums[1] > 0.5, np.sqrt(noise**2 @ course**2))


def _count_above_noise(strengths: Floats, energy: float, noise: Floats, values: int) -> int:
    """The edge is the largest singular value of smoothed noise."""
    frames = noise.size
    if not (frames and strengths[0]):
        return 0
    if frames <= 2:  # too few to average over, or to pick up a pattern in the noise
        return frames
    white = np.mean(noise**2) * values / _NEIGHBOURS
    # Noise that neighbours share survives smoothing. What the leading components leave shows it.
    leading = min(frames // 2, strengths.size // 2)
    left = (energy - np.sum(strengths[:leading] ** 2)) / (frames - leading)
    per_frame = np.clip(left, white, 4 * white)
    edge = np.sqrt(per_frame) * (1 + np.sqrt(frames * _NEIGHBOURS / values))
    return min(int(np.sum(strengths > edge)), MOST_COMPONENTS)


def _smoother(job: Job) -> sparse.csr_array:
    geometry = job.operator.geometry
    points = np.column_stack(geometry.sites.points())[geometry.observed]
    count = min(_NEIGHBOURS, len(points))
    nearest = KDTree(points).query(points, k=count)[1].ravel()
    mean = sparse.csr_array(
        (np.full(nearest.size, 1 / count), nearest, np.arange(len(points) + 1) * count)
    )
    return sparse.csr_array(sparse.block_diag([mean, mean]))


def _fill(frames: range, job: Job, engine: LearnedEngine) -> tuple[Floats, Floats]:
    """Each frame's noise, zero if it is unusable, and what BL2 expects in its gaps."""
    read, means = read_frames(job, frames), job.operator.means
    gapped, fills = np.isnan(read.displacement).any(axis=1), [np.zeros(0)]
    if gapped.any():
        fit = engine.ridge.fit(
            read.displacement[gapped], Evidence(read.noise_std[gapped], means), variance=False
        )
        for values, traction in zip(read.displacement[gapped], fit.traction, strict=True):
            expected = engine.operator.forward.apply(traction).reshape(means, -1)
            expected += np.nanmean(values.reshape(means, -1) - expected, axis=1, keepdims=True)
            fills.append(expected.ravel()[np.isnan(values)])
    levels = np.zeros(len(frames))
    levels[read.moving] = read.noise_std
    return levels, np.concatenate(fills).astype(np.float32)


def _filled(part: _Part, job: Job) -> tuple[Floats, Floats]:
    """The centred frames, zero where unusable, and where their gaps were."""
    read = read_frames(job, part.frames, noise=False)
    values, gaps = np.zeros((2, len(part.frames), read.displacement.shape[1]))
    gaps[read.moving] = absent = np.isnan(read.displacement)
    read.displacement[absent] = part.fill
    if read.moving.any():
        values[read.moving] = centre(read.displacement, job.operator.means)
    return values, gaps


def _gram_product(part: _Part, job: Job, basis: Floats) -> Floats:
    values = _filled(part, job)[0]
    return values.T @ (values @ basis)


def _scores(part: _Part, job: Job, shared: tuple[Any, Floats]) -> tuple[Floats, float]:
    smooth, basis = shared
    values = (smooth @ _filled(part, job)[0].T).T
    return values @ basis, float(np.square(values).sum())


def _weighted_sums(part: _Part, job: Job) -> Floats:
    assert part.course is not None
    values, gaps = _filled(part, job)
    return np.array([part.course.T @ values, np.square(part.course.T) @ gaps])
