"""What a method learns from the whole movie, kept in the group `prior`."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.execution import threads
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.learned.fitting import fit_prior
from tfmseries.inversion.learned.solver import LearnedSolver
from tfmseries.inversion.solver import Components, Frames
from tfmseries.noise.model import NoiseModel
from tfmseries.pipeline.solve.components import MeasuredComponents, measure_components
from tfmseries.pipeline.solve.frames import WholeMovie
from tfmseries.pipeline.solve.job import Job
from tfmseries.store import schema

GROUP = "prior"
# A component's noise is never put far below what the frames' own noise implies.
_LEAST_SHARE = 0.8


def write_prior(job: Job, blocks: list[range], workers: Workers) -> Shared[WholeMovie] | None:
    """Learn the prior, if the method has one and the store lacks it."""
    if not job.method.learns:
        return None
    if not job.store.holds_all(GROUP, ("x", "y", *schema.PRIOR)):
        _learn(job, blocks, workers)
    return workers.share(_load, workers.send(job))


def _learn(job: Job, blocks: list[range], workers: Workers) -> None:
    solver = job.shared_solver(workers)
    measured = measure_components(job, solver, blocks, workers)
    workers.progress(
        f"Learning the prior from {measured.temporal_weights.shape[1]} components", 0, 0
    )
    workers.wait(workers.share(_fit_and_write, workers.send(job), solver, workers.send(measured)))


def _fit_and_write(job: Job, solver: LearnedSolver, measured: MeasuredComponents) -> None:
    mesh, count = job.operator.geometry.mesh, measured.temporal_weights.shape[1]
    active = job.operator.geometry.active.reshape(mesh.shape)
    observed = np.where(measured.mostly_absent, np.nan, measured.displacement)
    noise = _noise(job, observed, measured.noise)
    lam: Floats = np.zeros(0)
    fields = np.zeros((2, count, 2, *mesh.shape))
    envelope, length, converged = np.ones(mesh.shape), np.nan, True
    if count:
        with threads.cores(1):
            found = fit_prior(
                solver.operator,
                active,
                observed,
                noise,
                measured.temporal_weights,
                threads.parallel_map,
            )
        fields[..., active] = np.reshape(
            [found.traction, np.sqrt(found.variance)], (2, count, 2, -1)
        )
        envelope, length, lam, converged = (
            found.prior.envelope,
            found.prior.length,
            found.lam,
            found.converged,
        )
    traction, std = fields * job.gel.young_modulus
    variables = {
        "x": mesh.x,
        "y": mesh.y,
        "envelope": envelope * active,
        "course": measured.temporal_weights,
        "tx": traction[:, 0],
        "ty": traction[:, 1],
        "tx_std": std[:, 0],
        "ty_std": std[:, 1],
        "displacement": measured.displacement,
        "lambda_l2": lam,
        "noise_std": noise.std,
        "length": length * np.sqrt(mesh.cell_area),
    }
    job.store.put_group(GROUP, variables, {"converged": converged})


def _noise(job: Job, components: Floats, expected: NoiseModel) -> NoiseModel:
    """Measure each component's noise in its own noise region.

    Error that repeats with the beat does not average out, so the frames' noise is no guide.
    """
    geometry, plan = job.operator.geometry, job.noise
    if plan.gauge is None or plan.region is None or not len(components):
        return expected
    field = np.full((len(components), 2, geometry.sites.size), np.nan)
    field[:, :, geometry.observed] = components.reshape(len(components), 2, -1)
    measured = plan.gain * plan.gauge.measure(field[:, :, plan.region])
    return replace(expected, std=np.fmax(measured, _LEAST_SHARE * expected.std))


@dataclass(frozen=True, eq=False)
class _Learned(WholeMovie):
    components: Components

    def added_to(self, frames: Frames, numbers: Ints, job: Job) -> Frames:
        return replace(frames, components=self.components.of_frames(numbers))


def _load(job: Job) -> _Learned:
    active = job.operator.geometry.active

    def read(name: str) -> Floats:
        return job.store.read(GROUP, name)

    def field(suffix: str) -> Floats:
        both = np.stack([read(f"t{axis}{suffix}") for axis in "xy"], axis=1).reshape(
            -1, 2, active.size
        )
        return (
            both[:, :, active].reshape(-1, 2 * active.sum()).astype(float) / job.gel.young_modulus
        )

    prior_variance, converged = (
        read("noise_std") ** 2 / read("lambda_l2"),
        job.store.attrs(GROUP)["converged"],
    )
    components = Components(
        read("course"),
        read("displacement"),
        field(""),
        field("_std") ** 2,
        prior_variance,
        read("noise_std"),
        read("envelope").ravel()[active],
        read("length").item() / np.sqrt(job.operator.geometry.mesh.cell_area),
        converged,
    )
    return _Learned(components)
