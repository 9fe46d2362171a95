"""The traction stage: blocks of frames, solved against one shared operator."""

from dataclasses import replace
from typing import Any

import numpy as np

from tfmseries import schema
from tfmseries.arrays import TRIALS, Bools, Floats
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid, Sites
from tfmseries.inversion.noise import MIN_VECTORS
from tfmseries.inversion.solution import Solution
from tfmseries.io.series import Block, Series
from tfmseries.pipeline import displace
from tfmseries.pipeline.blocks import unfinished
from tfmseries.pipeline.frames import read_frames
from tfmseries.pipeline.learn import learned_components
from tfmseries.pipeline.plan import Job
from tfmseries.pipeline.workers import Workers
from tfmseries.readouts.forces import READOUTS, force_readouts
from tfmseries.status import Reason, Status

GROUP = "traction"
COMPONENTS = ("tx", "ty")

# The scalars of a frame that does not move at all; those not named are undefined.
_STILL = {"lambda_l2": np.inf, "alpha": np.inf, "effective_parameters": 0, "residual_rms": 0}


def write_traction(
    job: Job, series: Series, blocks: list[range], held_from: list[int], workers: Workers
) -> None:
    """Solve the blocks that the store lacks, with λ held at its median over `held_from`, if any."""
    store, geometry, every = job.store, job.operator.geometry, blocks
    names = (*COMPONENTS, *job.method.variables, *READOUTS, "reason")
    names += ("mask",) * (job.mask is not None)
    if store.has(f"{GROUP}/status"):
        variables = [(GROUP, name) for name in ("status", *names)]
        if store.has(f"{displace.GROUP}/noise_region"):
            variables.append((displace.GROUP, "noise_region"))
        if not (blocks := unfinished(store, blocks, variables, workers)):
            return
    else:
        _lay_out(job, series, names, len(blocks[0]))
    workers.expect(sum(map(len, blocks)) * job.operator.seconds(job.method.iterations), len(blocks))
    workers.progress("Preparing the operator", 0, 0)
    operator = workers.keep(job.engine_key, job.build)
    if job.method.learns:
        operator = operator, learned_components(job, operator, every, workers)
    if held_from:
        job = _held(job, held_from, operator, workers)
    shared = workers.send(job), operator, workers.share(mesh_response, job.gel, geometry.mesh)
    for _ in workers.over_blocks("Solving", _solve_block, blocks, *shared):
        pass


def _held(job: Job, frames: list[int], operator: Any, workers: Workers) -> Job:
    blocks = [range(frame, frame + 1) for frame in frames]
    tried = workers.over_blocks("Choosing lambda", _solved, blocks, workers.send(job), operator)
    results = [block for _, block in tried]
    held: dict[str, Any] = {
        name: float(np.nanmedian([block[name] for block in results]))
        for name in ("lambda_l1", "lambda_l2")
        if isinstance(getattr(job.tuning, name), str)
    }
    return replace(job, tuning=replace(job.tuning, **held))


def mesh_response(gel: Gel, mesh: Grid) -> Convolution:
    return Convolution(offset_table(gel, mesh))


def _lay_out(job: Job, series: Series, names: tuple[str, ...], length: int) -> None:
    plan, mesh = job.noise, job.operator.geometry.mesh
    if plan is not None and plan.region is not None:
        job.store.add(displace.GROUP, ["noise_region"], series.sites, series.frames, length)
    attrs = {
        "operator": job.method.operator or job.operator.description,
        "noise": "inferred by the evidence" if plan is None else plan.description,
        "warnings": job.warnings,
    }
    nodes = Sites(mesh.x, mesh.y, gridded=True)
    if job.operator.geometry.aligned:
        nodes = series.sites  # the very same numbers, so that xarray lines the groups up
    job.store.lay_out(GROUP, names, nodes, series.frames, series.calibration.time, length, attrs)


def _solve_block(frames: range, job: Job, operator: Any, response: Convolution) -> None:
    block = _solved(frames, job, operator)
    traction, mask = np.stack([block[name] for name in COMPONENTS], axis=1), None
    if job.mask is not None:
        block["mask"] = mask = job.mask.at(frames)
    block |= force_readouts(traction, response(traction), job.operator.geometry.mesh, mask)
    if job.noise is not None and job.noise.region is not None:
        job.store.write(displace.GROUP, frames, {"noise_region": job.noise.region_at(frames)})
    job.store.write(GROUP, frames, block)


def _solved(frames: range, job: Job, operator: Any) -> Block:
    read = read_frames(job, frames)
    block = _blank(job, read.vectors >= MIN_VECTORS, read.measured_noise)
    earlier = job.store.read(displace.GROUP, "reason", frames)
    block["reason"] = np.where(earlier == Reason.NONE, block["reason"], earlier)
    if read.moving.any():
        solution = job.method.solve(operator, read, job.tuning)
        solution.doubt(read.guessed[read.moving], Reason.NOISE_UNKNOWN)
        solution.doubt(read.vectors[read.moving] < job.usual_vectors / 2, Reason.FEW_VECTORS)
        _fill(block, read.moving, solution, job)
    return block


def _blank(job: Job, usable: Bools, noise_std: Floats) -> Block:
    """A block whose `usable` frames are at rest and whose others have failed."""
    block: Block = {
        "status": np.where(usable, Status.AT_REST, Status.FAILED),
        "reason": np.where(usable, Reason.NONE, Reason.NO_VECTORS),
    }
    given = {name: value for name, value in vars(job.tuning).items() if isinstance(value, float)}
    still = _STILL | given | {"noise_std": noise_std}
    for name in (*COMPONENTS, *job.method.variables):
        if len(schema.TRACTION[name].dims) == 1:
            block[name] = np.where(usable, still.get(name, np.nan), np.nan)
        elif "trial" in schema.TRACTION[name].dims:
            block[name] = np.full((len(usable), TRIALS), np.nan)
        else:
            block[name] = np.zeros((len(usable), job.operator.geometry.mesh.size))
            block[name][~usable] = np.nan
    return block


def _fill(block: Block, frames: Bools, solution: Solution, job: Job) -> None:
    for name, values in {
        "status": solution.status,
        "reason": solution.reason,
        **solution.scalars,
    }.items():
        block[name][frames] = values
    active = job.operator.geometry.active
    place = frames if active.all() else np.ix_(frames, active)
    for suffix, field in (("", solution.traction), ("_std", solution.std)):
        if field is not None:
            for name, part in zip(COMPONENTS, np.hsplit(field, 2), strict=True):
                block[name + suffix][place] = part * job.gel.young_modulus
