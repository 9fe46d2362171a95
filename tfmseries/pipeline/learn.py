"""The learning stage of `--method learned`. What it learns is kept in the store's group `prior`."""

from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.learned import Components, LearnedEngine
from tfmseries.inversion.learning import learn
from tfmseries.pipeline import threads
from tfmseries.pipeline.components import Measured, measure_components
from tfmseries.pipeline.plan import Job
from tfmseries.pipeline.workers import Workers

GROUP = "prior"


def learned_components(job: Job, engine: Any, blocks: list[range], workers: Workers) -> Any:
    """The components as a shared value, learned unless the store has them."""
    store = job.store
    if not (store.has(f"{GROUP}/length") and store.holds_group(GROUP)):
        measured = measure_components(job, engine, blocks, workers)
        workers.progress(f"Learning the prior from {measured.course.shape[1]} components", 0, 0)
        workers.wait(workers.share(_learn, workers.send(job), engine, workers.send(measured)))
    return workers.share(_load, workers.send(job))


def _learn(job: Job, engine: LearnedEngine, measured: Measured) -> None:
    mesh, count = job.operator.geometry.mesh, measured.course.shape[1]
    active = job.operator.geometry.active.reshape(mesh.shape)
    observed = np.where(measured.mostly_absent, np.nan, measured.displacement)
    noise_std = _noise(job, observed, measured.noise_std)
    lam: Floats = np.zeros(0)
    fields = np.zeros((2, count, 2, *mesh.shape))
    envelope, length, converged = np.ones(mesh.shape), np.nan, True
    if count:
        with threads.cores(1):
            found = learn(engine.operator, active, observed, noise_std, threads.spread)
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
        "course": measured.course,
        "tx": traction[:, 0],
        "ty": traction[:, 1],
        "tx_std": std[:, 0],
        "ty_std": std[:, 1],
        "displacement": measured.displacement,
        "lambda_l2": lam,
        "noise_std": noise_std,
        "length": length * np.sqrt(mesh.cell_area),  # last, to mark the group as whole
    }
    job.store.put_group(GROUP, variables, {"converged": converged})


def _noise(job: Job, components: Floats, expected: Floats) -> Floats:
    """From each component's own noise region: error that repeats with the beat does not average out."""
    geometry, plan = job.operator.geometry, job.noise
    if plan is None or plan.gauge is None or plan.region is None or not len(components):
        return expected
    field = np.full((len(components), 2, geometry.sites.size), np.nan)
    field[:, :, geometry.observed] = components.reshape(len(components), 2, -1)
    return np.fmax(plan.gauge.measure(field[:, :, plan.region]), 0.8 * expected)


def _load(job: Job) -> Components:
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
    return Components(
        read("course"),
        read("displacement"),
        field(""),
        field("_std") ** 2,
        prior_variance,
        converged,
    )
