"""The stage `solve`: blocks of frames, solved against one shared operator."""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np

from tfmseries.arrays import TRIALS, Block, Bools, Floats
from tfmseries.execution.blocks import block_length, split
from tfmseries.execution.workers import Shared, Workers
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Frames, Solver
from tfmseries.io.regions.coverage import Coverage
from tfmseries.noise.gauge import MIN_VECTORS
from tfmseries.pipeline.condition.noise_plan import NoisePlan
from tfmseries.pipeline.condition.stage import Conditioned
from tfmseries.pipeline.solve.frames import WholeMovie, read_frames
from tfmseries.pipeline.solve.images.stage import write_image_fit
from tfmseries.pipeline.solve.job import Job
from tfmseries.pipeline.solve.layer_energy import layer_energy
from tfmseries.pipeline.solve.model import Model
from tfmseries.pipeline.solve.prior import write_prior
from tfmseries.pipeline.solve.traction import COMPONENTS, GROUP, Traction, nodes_of
from tfmseries.pipeline.solve.vector_errors import ErrorPlan
from tfmseries.pipeline.stages import unfinished
from tfmseries.status import NoiseSource, Reason, Status
from tfmseries.store import schema
from tfmseries.store.writing import Store

_HELD_FROM = 5  # strongest frames; enough for a median to pass over two odd ones

# The scalars of a frame that does not move at all; those not named are undefined.
_STILL = dict.fromkeys(("lambda_l2", "alpha"), np.inf)
_STILL |= dict.fromkeys(("effective_parameters", "residual_rms", "own_fit"), 0)


def solve(
    store: Store, workers: Workers, conditioned: Conditioned, model: Model, support: Coverage | None
) -> Traction:
    """Fill those blocks of the group `traction` that the store lacks.

    Traction is sought on the nodes of `support`, or on all.
    """
    vectors, noise, method = conditioned.vectors, conditioned.noise, model.method
    operator = model.operator(vectors.survey.observed, vectors.survey.usual_vectors, support)
    operator.check_fits()
    errors = None
    if "resolution" in method.variables and not (model.images or model.options.as_published):
        errors = ErrorPlan.of(conditioned, operator, bilinear=method.bilinear)
    job = Job(store, vectors, noise, method, model.options.tuning, model.gel, operator, errors)
    length = min(
        vectors.measured.block_length,
        block_length(model.frames, model.mesh.size, model.seconds_per_frame()),
    )
    blocks = unsolved = split(model.frames, length)
    names, begun = [*COMPONENTS, *method.variables, "reason"], store.has(GROUP)
    _lay_out(job, model, names, length)
    if begun:
        unsolved = unfinished(store, GROUP, ["status", *names], blocks, workers)
    workers.expect(sum(map(len, unsolved)) * model.seconds_per_frame(operator), len(unsolved))
    movie: Shared[WholeMovie] | None
    if model.images:
        movie = write_image_fit(job, model.images, blocks, workers)
    else:
        movie = write_prior(job, blocks, workers)
    if unsolved:
        solver = job.shared_solver(workers)
        if model.options.hold_lambda:
            job = _held(job, vectors.survey.most_moved(_HELD_FROM).tolist(), solver, workers)
        shared = workers.send(job), solver, movie
        for _ in workers.over_blocks("Computing the traction", _solve_block, unsolved, *shared):
            pass
    status = store.read(GROUP, "status")
    energy, motion = None, conditioned.model.motion
    # Any other reference has noise of its own, which no sum over the frames lowers.
    beating_layer = conditioned.model.is_layer and vectors.measured.twitch_only
    if model.sums_by_model and beating_layer and motion is not None:
        energy = layer_energy(job, motion, job.shared_solver(workers), workers)
    geometry = operator.geometry
    return Traction(
        store, vectors, noise, model.gel, geometry, method.variables, status, length, energy
    )


def _held(job: Job, frames: list[int], solver: Shared[Solver], workers: Workers) -> Job:
    """Return the job with each rule for λ replaced by the median that it gives these frames."""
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


def _lay_out(job: Job, model: Model, names: list[str], length: int) -> None:
    inferred = NoisePlan(NoiseSource.PIXELS if model.images else NoiseSource.EVIDENCE)
    plan = job.noise if job.method.needs_noise else inferred
    attrs = {
        "operator": job.method.operator or job.operator.description,
        "noise": plan.description,
        "noise_source": plan.source,
    }
    nodes, time = nodes_of(job.operator.geometry), job.vectors.measured.time
    job.store.lay_out(GROUP, names, nodes, model.frames, time, length, attrs)


def _solve_block(frames: range, job: Job, solver: Solver, movie: WholeMovie | None) -> None:
    job.store.write(GROUP, frames, _solved(frames, job, solver, movie))


def _solved(frames: range, job: Job, solver: Solver, movie: WholeMovie | None = None) -> Block:
    read = read_frames(job, frames)
    block = _blank(job, read.vectors >= MIN_VECTORS, read.measured_noise)
    earlier = job.vectors.measured.variable("reason", frames)
    block["reason"] = np.where(earlier == Reason.NONE, block["reason"], earlier)
    if read.moving.any():
        block["noise_std"][read.moving] = read.noise.std
        given, numbers = Frames(read.displacement, read.noise), np.array(frames)[read.moving]
        if job.errors:
            errors = job.errors.in_frames(job.vectors.measured, numbers, read.present[read.moving])
            given = replace(given, errors=errors)
        if movie is not None:
            given = movie.added_to(given, numbers, job)
        solution = solver.solve(given, job.tuning)
        solution.doubt_each(np.full(len(read.displacement), job.held_doubt))
        solution.doubt(read.guessed[read.moving], Reason.NOISE_UNKNOWN)
        few = read.vectors[read.moving] < job.vectors.survey.usual_vectors / 2
        solution.doubt(few, Reason.FEW_VECTORS)
        _fill(block, read.moving, solution, job)
    return block


def _blank(job: Job, usable: Bools, noise_std: Floats) -> Block:
    """Make a block whose `usable` frames are at rest and whose others have failed."""
    block: Block = {
        "status": np.where(usable, Status.AT_REST, Status.FAILED),
        "reason": np.where(usable, Reason.NONE, Reason.NO_VECTORS),
    }
    given = {name: value for name, value in vars(job.tuning).items() if isinstance(value, float)}
    inflation = job.noise.inflation if job.method.needs_noise else 1  # the others infer their own
    still: Block = _STILL | given | {"noise_std": noise_std, "noise_inflation": inflation}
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
