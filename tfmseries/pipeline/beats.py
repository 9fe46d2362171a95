"""The beats stage: one more pass over the store, then the analysis of a few traces."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks.check import as_attrs
from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.elasticity.forward import Convolution
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.pipeline import traction
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.survey import Survey, read_usable
from tfmseries.readouts.beats import FEWEST_FRAMES, LONGEST_INTERVAL, Beats, measure_beats
from tfmseries.readouts.contraction import contraction_signal, leading_patterns, pattern_scores
from tfmseries.readouts.forces import work_between
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class _Pass:
    store: Store
    mesh: Grid
    masked: bool
    usable: Ints  # the frames that have traction
    sites: Bools  # those that are the cell's
    patterns: Floats


def write_beats(
    job: Job, survey: Survey, time: Floats | None, blocks: list[range], workers: Workers
) -> None:
    """Write the groups `beats` and `twitch`, if the frames' times are known."""
    if time is None:
        return
    store = job.store
    usable = np.flatnonzero(store.read(traction.GROUP, "status") != Status.FAILED)
    interval = float(np.median(np.diff(time))) if time.size > 1 else np.inf
    beats, traces = (
        Beats.none(),
        {name: np.full(time.size, np.nan) for name in ("contraction", "work")},
    )
    if usable.size >= FEWEST_FRAMES and interval <= LONGEST_INTERVAL:
        beats = _analyse(job, survey, blocks, time, usable, traces, workers)
    rhythm = beats.rhythm(interval, job.pacing)
    rhythm |= as_attrs(rhythm_checks(rhythm) if beats.rows else [])
    shape = {"lag": beats.lag, "average_beat": beats.average, "average_beat_std": beats.spread}
    store.put_group("twitch", {"frame": np.arange(time.size), "time": time, **traces, **shape}, {})
    columns = {name: beats.column(name) for name in schema.BEATS}
    store.put_group("beats", {"beat": np.arange(len(beats.rows)), **columns}, rhythm)


def _analyse(
    job: Job,
    survey: Survey,
    blocks: list[range],
    time: Floats,
    usable: Ints,
    traces: dict[str, Floats],
    workers: Workers,
) -> Beats:
    """Find the beats, and fill in the `traces` on the way."""
    store, geometry, frames = job.store, job.operator.geometry, survey.sample()
    sites = _cells_sites(job) & survey.observed
    sample = read_usable(store, frames).compress(sites, axis=2)
    patterns = leading_patterns(sample, *(axis[sites] for axis in geometry.sites.points()))
    if not len(patterns):
        return Beats.none()
    plan = _Pass(store, geometry.mesh, job.mask is not None, usable, sites, patterns)
    shared = workers.send(plan), workers.share(traction.mesh_response, job.gel, geometry.mesh)
    table = np.zeros((time.size, len(patterns) + 2))
    for block, rows in workers.over_blocks("Finding beats", _trace_block, blocks, *shared):
        table[block] = rows
    names = ("total_force", "contractile_force", "contractile_moment", "strain_energy")
    forces = {name: store.read(traction.GROUP, name)[usable] for name in names}
    scores, residual, steps = table[:, :-2], table[usable, -2], table[usable, -1]
    contraction = contraction_signal(
        time[usable], scores[usable], residual, forces["contractile_moment"], scores[frames], sample
    )
    traces["contraction"][usable] = contraction.signal - np.quantile(contraction.signal, 0.1)
    traces["work"][usable] = forces["work"] = np.cumsum(steps)
    return measure_beats(time[usable], contraction, forces)


def _cells_sites(job: Job) -> Bools:
    """The sites in or next to the mask, so that a neighbour's beats are not counted."""
    geometry = job.operator.geometry
    if job.mask is None:
        return np.ones(geometry.sites.size, bool)
    inside = KDTree(np.column_stack(geometry.mesh.nodes())[job.mask.ever()])
    reach = 2 * max(geometry.sites.spacing(), geometry.mesh.dx)
    return inside.query(np.column_stack(geometry.sites.points()))[0] <= reach


def _trace_block(frames: range, plan: _Pass, response: Convolution) -> Floats:
    """For each frame: its scores, their residual, and the work since the last usable frame."""
    store = plan.store
    field = read_usable(store, frames)
    scores, residual = pattern_scores(field.compress(plan.sites, axis=2), plan.patterns)
    first, stop = np.searchsorted(plan.usable, [frames.start, frames.stop]).tolist()
    chain, work = plan.usable[max(first - 1, 0) : stop], np.zeros(len(frames))
    if chain.size > 1:
        fields = store.read_field(traction.GROUP, traction.COMPONENTS, chain)
        mask = (
            store.read(traction.GROUP, "mask", chain).reshape(chain.size, -1)
            if plan.masked
            else None
        )
        work[chain[1:] - frames.start] = work_between(fields, response(fields), plan.mesh, mask)
    return np.column_stack([scores, residual, work])
