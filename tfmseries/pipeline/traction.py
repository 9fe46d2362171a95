"""The traction stage: blocks of frames, solved against one shared operator."""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np

from tfmseries.arrays import TRIALS, Block, Bools, Floats
from tfmseries.checks.check import as_attrs
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.execution.workers import Shared, Workers
from tfmseries.geometry import Grid, Sites
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Solver
from tfmseries.io.series import Series
from tfmseries.noise.gauge import MIN_VECTORS
from tfmseries.pipeline.displacement import stage as displacement
from tfmseries.pipeline.problem.frames import WholeMovie, read_frames
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.problem.noise_plan import NoisePlan
from tfmseries.pipeline.problem.setup import Setup
from tfmseries.pipeline.resuming import unfinished
from tfmseries.pipeline.survey import Survey
from tfmseries.readouts.forces import force_readouts
from tfmseries.status import NoiseSource, Reason, Status
from tfmseries.store import schema

GROUP = "traction"
COMPONENTS = ("tx", "ty")
_HELD_FROM = 5  # strongest frames; enough for a median to pass over two odd ones

# The scalars of a frame that does not move at all; those not named are undefined.
_STILL = dict.fromkeys(("lambda_l2", "alpha"), np.inf)
_STILL |= dict.fromkeys(("effective_parameters", "residual_rms", "own_fit"), 0)


def unsolved_blocks(
    job: Job, setup: Setup, series: Series, blocks: list[range], workers: Workers
) -> list[range]:
    """The blocks that the group lacks, which is laid out if it is new. Workers are started for them."""
    names = [*COMPONENTS, *job.method.variables, *schema.FORCES, "reason"]
    if job.mask is not None:
        names.append("mask")
    begun = job.store.has(GROUP)
    _lay_out(job, series, names, len(blocks[0]))
    if begun:
        blocks = unfinished(job.store, GROUP, ["status", *names], blocks, workers)
    if blocks:
        each = job.operator.seconds(job.method.products)
        if job.method.fits_images:
            each = setup.seconds_per_frame
        workers.expect(sum(map(len, blocks)) * each, len(blocks))
    return blocks


def write_traction(
    job: Job,
    survey: Survey,
    movie: Shared[WholeMovie] | None,
    blocks: list[range],
    workers: Workers,
) -> None:
    if not blocks:
        return
    solver = job.shared_solver(workers)
    if job.hold_lambda:
        job = _held(job, survey.strongest(_HELD_FROM).tolist(), solver, workers)
    response = workers.share(mesh_response, job.gel, job.operator.geometry.mesh)
    shared = workers.send(job), solver, movie, response
    for _ in workers.over_blocks("Computing the traction", _solve_block, blocks, *shared):
        pass


def _held(job: Job, frames: list[int], solver: Shared[Solver], workers: Workers) -> Job:
    """The job with each rule for λ replaced by the median that it gives these frames."""
    blocks = [range(frame, frame + 1) for frame in frames]
    tried = workers.over_blocks(
        "Choosing the smoothing", _solved, blocks, workers.send(job), solver
    )
    results = [block for _, block in tried]
    held: dict[str, Any] = {
        name: float(np.nanmedian([block[name] for block in results]))
        for name in ("lambda_l1", "lambda_l2")
        if isinstance(getattr(job.tuning, name), str)
    }
    usual = Reason(statistics.mode(int(block["reason"][0]) for block in results))
    doubt = usual if usual in (Reason.LAMBDA_VANISHES, Reason.SHARED_NOISE) else Reason.NONE
    return replace(job, tuning=replace(job.tuning, **held), held_doubt=doubt)


def mesh_response(gel: Gel, mesh: Grid) -> Convolution:
    return Convolution(offset_table(gel, mesh))


def _lay_out(job: Job, series: Series, names: list[str], length: int) -> None:
    mesh = job.operator.geometry.mesh
    own = NoiseSource.PIXELS if job.method.fits_images else NoiseSource.EVIDENCE
    plan = job.noise if job.method.needs_noise else NoisePlan(own)
    attrs = {
        "operator": job.method.operator or job.operator.description,
        "noise": plan.description,
        "noise_source": plan.source,
        "notes": job.notes,
        **as_attrs(job.checks),
    }
    nodes = Sites(mesh.x, mesh.y, gridded=True)
    if job.operator.geometry.aligned:
        nodes = series.sites  # the very same numbers, so that xarray lines the groups up
    job.store.lay_out(GROUP, names, nodes, series.frames, series.calibration.time, length, attrs)


def _solve_block(
    frames: range, job: Job, solver: Solver, movie: WholeMovie | None, response: Convolution
) -> None:
    block = _solved(frames, job, solver, movie)
    traction, mask = np.stack([block[name] for name in COMPONENTS], axis=1, dtype=np.float32), None
    if job.mask is not None:
        block["mask"] = mask = job.mask.at(frames)
    block |= force_readouts(traction, response(traction), job.operator.geometry.mesh, mask)
    job.store.write(GROUP, frames, block)


def _solved(frames: range, job: Job, solver: Solver, movie: WholeMovie | None = None) -> Block:
    read = read_frames(job, frames)
    block = _blank(job, read.vectors >= MIN_VECTORS, read.measured_noise)
    earlier = job.store.read(displacement.GROUP, "reason", frames)
    block["reason"] = np.where(earlier == Reason.NONE, block["reason"], earlier)
    if read.moving.any():
        block["noise_std"][read.moving] = read.noise.std
        given = Frames(read.displacement, read.noise)
        if movie is not None:
            given = movie.added_to(given, np.array(frames)[read.moving], job)
        solution = solver.solve(given, job.tuning)
        solution.doubt_each(np.full(len(read.displacement), job.held_doubt))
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
    still: Block = _STILL | given | {"noise_std": noise_std, "noise_inflation": job.noise.inflation}
    if job.method.fits_images:  # whose noise is not the vectors'
        still["noise_inflation"] = 1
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
