"""The beats stage: one more pass over the store, then the analysis of each cell's traces."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Block, Bools, Floats, Ints
from tfmseries.checks.check import as_attrs, from_attrs
from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.elasticity.forward import Convolution
from tfmseries.execution.workers import Workers
from tfmseries.geometry import Grid
from tfmseries.pipeline import traction
from tfmseries.pipeline.cells.stage import Cells
from tfmseries.pipeline.layer import layer_contraction, write_wave
from tfmseries.pipeline.problem.job import Job
from tfmseries.pipeline.survey import Survey, read_usable
from tfmseries.readouts.beats import FEWEST_FRAMES, Beats, is_time_lapse, measure_beats
from tfmseries.readouts.contraction import (
    Contraction,
    contraction_signal,
    leading_patterns,
    pattern_scores,
)
from tfmseries.readouts.forces import work_between
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.writing import Store

_CORE = 0.4  # of a cell's largest displacement
_MARGIN = 1.2  # on the neighbours' field, which smoothing has weakened
_FORCES = ("total_force", "contractile_force", "contractile_moment", "strain_energy")


@dataclass(frozen=True, eq=False)
class _Source:
    """Something that may beat: a cell, or else the mask or the field."""

    sites: Bools
    forces: Block  # by frame; a cell's come with its steps of `work`
    crosstalk: float = 0.0
    signal: Contraction | None = None  # where it has one of its own


@dataclass(frozen=True, eq=False)
class _Pass:
    store: Store
    mesh: Grid
    masked: bool
    usable: Ints  # the frames that have traction
    patterns: list[tuple[Bools, Floats]]  # each source's sites, and its patterns there


def write_beats(
    job: Job,
    survey: Survey,
    cells: Cells,
    time: Floats | None,
    blocks: list[range],
    workers: Workers,
    *,
    stress: bool,
) -> None:
    """Write the groups `beats`, `twitch` and `cell_beats`, if the frames' times are known.

    A layer gets the group `wave` too. With `stress`, so does a mask or the whole field.
    """
    if time is None:
        return
    store, count = job.store, len(cells.layout.cells)
    usable = np.flatnonzero(store.read(traction.GROUP, "status") != Status.FAILED)
    interval = float(np.median(np.diff(time))) if time.size > 1 else np.inf
    first = int(cells.layout.whole[0]) if job.mask is None and cells.layout.whole.size else count
    found = [(Beats.none(), _no_traces(time))] * (count + 1)
    sheet = cells.layout.covered or (stress and first == count and _is_sheet(job))
    if usable.size >= FEWEST_FRAMES and not is_time_lapse(time):
        sources = _cells(job, cells) + ([_mask_or_field(job)] if first == count else [])
        if sheet:
            sources[-1] = replace(
                sources[-1], signal=layer_contraction(job, usable, blocks, workers)
            )
        found = _analyse(job, survey, sources, blocks, time, usable, workers)
    beats, traces = found[first]
    rhythm = beats.rhythm(interval, job.pacing)
    if beats.rows and (sheet or (stress and first == count)):
        rhythm |= write_wave(job, time, usable, rhythm["beat_rate"], blocks, workers)
    shape = {"lag": beats.lag, "average_beat": beats.average, "average_beat_std": beats.spread}
    store.put_group("twitch", {"frame": np.arange(time.size), "time": time, **traces, **shape}, {})
    store.put_group("beats", _columns([beats]), rhythm | as_attrs(rhythm_checks(rhythm)))
    if count:
        each = [beats for beats, _ in found[:count]]
        rhythms = [beats.rhythm(interval, job.pacing) for beats in each]
        numbers = np.repeat(np.arange(1, count + 1), [len(beats.rows) for beats in each])
        store.put_group("cell_beats", {**_columns(each), "cell": numbers}, {"rhythms": rhythms})
        store.put("cells", {"beat_rate": np.array([r.get("beat_rate") for r in rhythms], float)})


def _is_sheet(job: Job) -> bool:
    """Whether the stress stage found that the cells run out of the field on all sides."""
    return any(check.code == "stress_relative" for check in from_attrs(job.store.attrs("stress")))


def _no_traces(time: Floats) -> Block:
    return {name: np.full(time.size, np.nan) for name in ("contraction", "work")}


def _columns(each: list[Beats]) -> Block:
    columns = {
        name: np.concatenate([beats.column(name) for beats in each]) for name in schema.BEATS
    }
    return {"beat": np.arange(sum(len(beats.rows) for beats in each)), **columns}


def _mask_or_field(job: Job) -> _Source:
    """With a mask, only the sites in or next to it, so that a neighbour's beats are not counted."""
    every = np.ones(job.operator.geometry.sites.size, bool)
    sites = every if job.mask is None else job.sites_near(job.mask.ever())
    return _Source(sites, {name: job.store.read(traction.GROUP, name) for name in _FORCES})


def _cells(job: Job, cells: Cells) -> list[_Source]:
    regions = [cell.ever() for cell in cells.layout.cells]
    forces = [
        {name: cells.table[name][:, n] for name in (*_FORCES, "work")} for n in range(len(regions))
    ]
    if len(regions) < 2:  # a lone cell's far field times it too
        return [_Source(np.ones(job.operator.geometry.sites.size, bool), each) for each in forces]
    peaks = np.nan_to_num(cells.table["strain_energy"]).argmax(axis=0)
    pulls = np.nan_to_num(job.store.read_field(traction.GROUP, traction.COMPONENTS, peaks))
    fields = traction.mesh_response(job.gel, job.operator.geometry.mesh)(
        pulls * np.array(regions)[:, None]
    )
    return [_among_others(job, fields, n, region, forces[n]) for n, region in enumerate(regions)]


def _among_others(job: Job, fields: Floats, number: int, region: Bools, forces: Block) -> _Source:
    """A cell is timed where it moves the gel most. `fields` are each cell's at its peak."""
    if not region.any():
        return _Source(np.zeros(job.operator.geometry.sites.size, bool), forces)
    size = np.hypot(*fields[number]) * region
    core = region & (size >= _CORE * size.max())
    near = ndimage.binary_dilation(core.reshape(job.operator.geometry.mesh.shape), iterations=2)
    others = np.delete(fields, number, axis=0)[:, :, near.ravel()]
    bent = np.linalg.norm(others - others.mean(axis=2, keepdims=True), axis=1)
    return _Source(
        job.sites_near(core), forces, float(np.hypot.reduce(bent, axis=0).max()) * _MARGIN
    )


def _analyse(
    job: Job,
    survey: Survey,
    sources: list[_Source],
    blocks: list[range],
    time: Floats,
    usable: Ints,
    workers: Workers,
) -> list[tuple[Beats, Block]]:
    """Each source's beats and its traces."""
    store, geometry, frames = job.store, job.operator.geometry, _sample(survey, sources)
    sample, (x, y) = read_usable(store, frames), geometry.sites.points()
    patterns = {}
    for number, source in enumerate(sources):
        sites = source.sites & survey.observed
        if sites.any() and len(own := leading_patterns(sample[:, :, sites], x[sites], y[sites])):
            patterns[number] = sites, own
    found = [(Beats.none(), _no_traces(time)) for _ in sources]
    if not patterns:
        return found
    plan = _Pass(store, geometry.mesh, job.mask is not None, usable, list(patterns.values()))
    response = (
        None
        if "work" in sources[-1].forces
        else workers.share(traction.mesh_response, job.gel, geometry.mesh)
    )
    ends = np.cumsum([len(own) + 1 for _, own in plan.patterns])
    table = np.zeros((time.size, ends[-1] + 1))
    for block, rows in workers.over_blocks(
        "Finding beats", _trace_block, blocks, workers.send(plan), response
    ):
        table[block] = rows
    for (number, (sites, _)), part in zip(patterns.items(), np.hsplit(table, ends), strict=False):
        source, traces = sources[number], found[number][1]
        forces = {
            name: np.nan_to_num(v[usable])
            for name, v in ({"work": table[:, -1]} | source.forces).items()
        }
        scores, moment = part[:, :-1], forces["contractile_moment"]
        contraction = source.signal or contraction_signal(
            time[usable],
            scores[usable],
            part[usable, -1],
            moment,
            scores[frames],
            sample[:, :, sites],
        )
        traces["contraction"][usable] = contraction.signal - np.quantile(contraction.signal, 0.1)
        traces["work"][usable] = forces["work"] = np.cumsum(forces["work"])
        contraction = replace(contraction, crosstalk=source.crosstalk)
        found[number] = measure_beats(time[usable], contraction, forces), traces
    return found


def _sample(survey: Survey, sources: list[_Source]) -> Ints:
    """The survey's frames, and each cell's strongest, since cells need not beat together."""
    peaks = [np.nan_to_num(each.forces["strain_energy"]).argmax() for each in sources]
    return np.union1d(survey.sample(), peaks) if len(sources) > 1 else survey.sample()


def _trace_block(frames: range, plan: _Pass, response: Convolution | None) -> Floats:
    """For each frame: each source's scores and their residual, then the mask's or the field's work."""
    store = plan.store
    field = read_usable(store, frames)
    columns = [
        each
        for sites, own in plan.patterns
        for each in pattern_scores(field.compress(sites, axis=2), own)
    ]
    first, stop = np.searchsorted(plan.usable, [frames.start, frames.stop]).tolist()
    chain, work = plan.usable[max(first - 1, 0) : stop], np.zeros(len(frames))
    if response is not None and chain.size > 1:
        fields = store.read_field(traction.GROUP, traction.COMPONENTS, chain)
        mask = (
            store.read(traction.GROUP, "mask", chain).reshape(chain.size, -1)
            if plan.masked
            else None
        )
        work[chain[1:] - frames.start] = work_between(fields, response(fields), plan.mesh, mask)
    return np.column_stack([*columns, work])
