"""The passes over a movie's blocks that measure its components. None holds more than a block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from tfmseries.arrays import Floats
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.learned.components import FrameMatrix, find_temporal_weights
from tfmseries.inversion.learned.solver import LearnedSolver
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.solver import Solver
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.frames import read_frames
from tfmseries.pipeline.solve.job import Job


@dataclass(frozen=True, eq=False)
class MeasuredComponents:
    """A movie's principal components, as measured.

    `temporal_weights` is `[frame, component]`. The others are `[component, value]`, or by
    component.
    """

    temporal_weights: Floats
    displacement: Floats
    mostly_absent: Floats  # True where a component is made of imputed vectors
    noise: NoiseModel  # as follows from the frames' own


@dataclass(frozen=True, eq=False)
class _Part:
    """A block of frames, with what fills its gaps."""

    frames: range
    fill: Floats
    temporal_weights: Floats | None = None


@dataclass(frozen=True, eq=False)
class _StoredMovie(FrameMatrix):
    job: Shared[Job]
    parts: list[_Part]
    workers: Workers

    def gram_product(self, basis: Floats) -> Floats:
        products = self.workers.map(_gram_product, self.parts, self.job, self.workers.send(basis))
        return sum((product for _, product in products), np.zeros(basis.shape))

    def scores(self, smooth: sparse.csr_array, basis: Floats) -> tuple[Floats, float]:
        scores, energy = np.zeros((self.parts[-1].frames.stop, basis.shape[1])), 0.0
        shared = self.job, self.workers.send((smooth, basis))
        for part, (rows, squares) in self.workers.map(_scores, self.parts, *shared):
            scores[part.frames], energy = rows, energy + squares
        return scores, energy


def measure_components(
    job: Job, solver: Shared[Solver] | None, blocks: list[range], workers: Workers
) -> MeasuredComponents:
    """Find a movie's principal components, after filling the gaps of its frames.

    Without a `solver`, gaps are filled from their neighbours, which takes a grid.
    """
    shared, geometry = workers.send(job), job.operator.geometry
    noise, parts = NoiseModel(np.zeros(blocks[-1].stop), job.noise.inflation), []
    for block, (levels, fill) in workers.over_blocks("Filling gaps", _fill, blocks, shared, solver):
        noise.std[block] = levels
        parts.append(_Part(block, fill))
    parts.sort(key=lambda part: part.frames.start)
    workers.progress("Finding the movie's components", 0, 0)
    points = np.column_stack(geometry.sites.points())[geometry.observed]
    temporal_weights = find_temporal_weights(_StoredMovie(shared, parts, workers), points, noise)
    parts = [_Part(part.frames, part.fill, temporal_weights[part.frames]) for part in parts]
    sums: Any = sum(result for _, result in workers.map(_weighted_sums, parts, shared))
    return MeasuredComponents(
        temporal_weights, sums[0], sums[1] > 0.5, noise.combined(temporal_weights)
    )


def _fill(frames: range, job: Job, solver: LearnedSolver | None) -> tuple[Floats, Floats]:
    """Return each frame's noise, zero if it is unusable, and what BL2 expects in its gaps."""
    read, means = read_frames(job, frames), job.operator.means
    gapped = np.isnan(read.displacement).any(axis=1)
    fills: list[Floats] = [np.zeros(0)]
    if solver is None:
        fills += [_from_neighbours(values, job) for values in read.displacement[gapped]]
    elif gapped.any():
        fit = solver.tikhonov.fit(
            read.displacement[gapped],
            Evidence(read.noise[np.flatnonzero(gapped)], means),
            variance=False,
        )
        for values, traction in zip(read.displacement[gapped], fit.traction, strict=True):
            expected = solver.operator.forward.apply(traction).reshape(means, -1)
            expected += np.nanmean(values.reshape(means, -1) - expected, axis=1, keepdims=True)
            fills.append(expected.ravel()[np.isnan(values)])
    levels = np.zeros(len(frames))
    levels[read.moving] = read.noise.std
    return levels, np.concatenate(fills).astype(np.float32)


def _from_neighbours(values: Floats, job: Job) -> Floats:
    geometry = job.operator.geometry
    field = np.full((2, geometry.sites.size), np.nan)
    field[:, geometry.observed] = values.reshape(2, -1)
    grid = field.reshape(2, *geometry.sites.shape)
    nearest = ndimage.distance_transform_edt(
        np.isnan(grid[0]), return_distances=False, return_indices=True
    )
    return grid[:, *nearest].reshape(2, -1)[:, geometry.observed].ravel()[np.isnan(values)]


def _filled(part: _Part, job: Job) -> tuple[Floats, Floats]:
    """Return the centred frames, zero where unusable, and where their gaps were."""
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


def _scores(part: _Part, job: Job, shared: tuple[sparse.csr_array, Floats]) -> tuple[Floats, float]:
    smooth, basis = shared
    values = (smooth @ _filled(part, job)[0].T).T
    return values @ basis, float(np.square(values).sum())


def _weighted_sums(part: _Part, job: Job) -> Floats:
    assert part.temporal_weights is not None
    values, gaps = _filled(part, job)
    return np.array([part.temporal_weights.T @ values, np.square(part.temporal_weights.T) @ gaps])
