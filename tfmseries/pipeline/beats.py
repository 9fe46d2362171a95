"""The beats stage: one more pass over the store, then the analysis of a few traces."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tfmseries import schema
from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.forward import Convolution
from tfmseries.geometry import Grid
from tfmseries.io.store import Store
from tfmseries.pipeline import displace, solve
from tfmseries.pipeline.plan import Job
from tfmseries.pipeline.survey import Survey
from tfmseries.pipeline.workers import Workers
from tfmseries.readouts.beats import FEWEST_FRAMES, LONGEST_INTERVAL, Beats, measure_beats
from tfmseries.readouts.contraction import contraction_signal, leading_patterns, pattern_scores
from tfmseries.readouts.forces import work_between
from tfmseries.status import Status

_WARNINGS = {
    "irregular": "The rhythm is irregular: look at the single beats, not only at their mean.",
    "double_peaks": "Some beats have two peaks. Each counts as one beat, timed at the higher.",
    "undersampled": (
        "The upstroke takes under three frames, too few to time it: time to peak, velocities and "
        "peak power are unreliable. Record at a higher frame rate."
    ),
}


@dataclass(frozen=True, eq=False)
class _Pass:
    store: Store
    mesh: Grid
    masked: bool
    usable: Ints  # the frames that have traction
    sites: Bools  # those that are the cell's
    patterns: Floats


def write_beats(
    job: Job, survey: Survey, blocks: list[range], time: Floats, workers: Workers
) -> None:
    store = job.store
    usable = np.flatnonzero(store.read(solve.GROUP, "status") != Status.FAILED)
    interval = float(np.median(np.diff(time))) if time.size > 1 else np.inf
    beats, traces = (
        Beats.none(),
        {name: np.full(time.size, np.nan) for name in ("contraction", "work")},
    )
    if usable.size >= FEWEST_FRAMES and interval <= LONGEST_INTERVAL:
        beats = _analyse(job, survey, blocks, time, usable, traces, workers)
    rhythm = beats.rhythm(interval)
    rhythm["warnings"] = [text for flag, text in _WARNINGS.items() if rhythm[flag]]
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
    sample = store.read_field(displace.GROUP, displace.COMPONENTS, frames).compress(sites, axis=2)
    patterns = leading_patterns(sample, *(axis[sites] for axis in geometry.sites.points()))
    if not len(patterns):
        return Beats.none()
    plan = _Pass(store, geometry.mesh, job.mask is not None, usable, sites, patterns)
    shared = workers.send(plan), workers.share(solve.mesh_response, job.gel, geometry.mesh)
    table = np.zeros((time.size, len(patterns) + 2))
    for block, rows in workers.over_blocks("Finding beats", _trace_block, blocks, *shared):
        table[block] = rows
    names = ("total_force", "contractile_moment", "strain_energy")
    forces = {name: store.read(solve.GROUP, name)[usable] for name in names}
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
    field = store.read_field(displace.GROUP, displace.COMPONENTS, frames)
    scores, residual = pattern_scores(field.compress(plan.sites, axis=2), plan.patterns)
    first, stop = np.searchsorted(plan.usable, [frames.start, frames.stop]).tolist()
    chain, work = plan.usable[max(first - 1, 0) : stop], np.zeros(len(frames))
    if chain.size > 1:
        traction = store.read_field(solve.GROUP, solve.COMPONENTS, chain)
        mask = (
            store.read(solve.GROUP, "mask", chain).reshape(chain.size, -1) if plan.masked else None
        )
        work[chain[1:] - frames.start] = work_between(traction, response(traction), plan.mesh, mask)
    return np.column_stack([scores, residual, work])
