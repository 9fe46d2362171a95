"""The stage `rhythm`: one pass over the vectors, then the beats in each region's traces."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Block, Bools, Floats, Ints
from tfmseries.checks.check import as_attrs
from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.condition.survey import Survey
from tfmseries.pipeline.condition.vectors import Vectors
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import SummedOver
from tfmseries.pipeline.rhythm.layer import layer_contraction, write_wave
from tfmseries.pipeline.solve.traction import Traction, mesh_response
from tfmseries.pipeline.stress.stage import Stress
from tfmseries.readouts.beats import FEWEST_FRAMES, Beats, is_time_lapse, measure_beats
from tfmseries.readouts.contraction import (
    Contraction,
    contraction_signal,
    leading_patterns,
    pattern_scores,
)
from tfmseries.store import schema
from tfmseries.store.writing import Store

_CORE = 0.4  # of a cell's largest displacement
_MARGIN = 1.2  # on the neighbours' field, which smoothing has weakened
_FORCES = ("total_force", "contractile_force", "contractile_moment", "strain_energy", "work")


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What holds for all beats of the recording; nothing if the frames' times are not known."""

    findings: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Source:
    """Something that may beat: a cell, or else the mask or the field."""

    sites: Bools
    forces: Block  # by frame
    crosstalk: float = 0.0
    signal: Contraction | None = None  # where it has one of its own


def find_rhythm(
    store: Store, workers: Workers, forces: Forces, stress: Stress | None, pacing: float | None
) -> Rhythm:
    """Write the groups `beats`, `twitch` and `cell_beats`, if the frames' times are known.

    A layer gets the group `wave` too. With a `stress`, so does a mask or the whole field.
    """
    traction, regions, count = forces.traction, forces.regions, len(forces.cells)
    if (time := traction.time) is None:
        if count:
            store.put("cells", {"beat_rate": np.full(count, np.nan)})
        return Rhythm({})
    interval = float(np.median(np.diff(time))) if time.size > 1 else np.inf
    by_cell = regions.summed_over == SummedOver.CELLS
    is_sheet = regions.is_layer or (stress is not None and stress.enclosed and not by_cell)
    found = [(Beats.none(), _no_traces(time))] * (count + 1)
    if traction.usable.size >= FEWEST_FRAMES and not is_time_lapse(time):
        sources = _cells(forces) + ([] if by_cell else [_mask_or_field(forces)])
        if is_sheet:
            sources[-1] = replace(sources[-1], signal=layer_contraction(workers, traction))
        found = _analyse(workers, traction, sources, time)
    beats, traces = found[regions.whole_cells[0] if by_cell else count]
    rhythm = beats.rhythm(interval, pacing)
    if beats.rows and (is_sheet or (stress and not by_cell)):
        rhythm |= write_wave(store, workers, traction, regions.mask, rhythm["beat_rate"])
    shape = {"lag": beats.lag, "average_beat": beats.average, "average_beat_std": beats.spread}
    store.put_group("twitch", {"frame": np.arange(time.size), "time": time, **traces, **shape}, {})
    store.put_group("beats", _columns([beats]), rhythm | as_attrs(rhythm_checks(rhythm)))
    if count:
        each = [beats for beats, _ in found[:count]]
        rhythms = [beats.rhythm(interval, pacing) for beats in each]
        numbers = np.repeat(np.arange(1, count + 1), [len(beats.rows) for beats in each])
        store.put_group("cell_beats", {**_columns(each), "cell": numbers}, {"rhythms": rhythms})
        store.put("cells", {"beat_rate": np.array([r.get("beat_rate") for r in rhythms], float)})
    return Rhythm(rhythm)


def _no_traces(time: Floats) -> Block:
    return {name: np.full(time.size, np.nan) for name in ("contraction", "work")}


def _columns(each: list[Beats]) -> Block:
    columns = {
        name: np.concatenate([beats.column(name) for beats in each]) for name in schema.BEATS
    }
    return {"beat": np.arange(sum(len(beats.rows) for beats in each)), **columns}


def _mask_or_field(forces: Forces) -> _Source:
    """With a mask, only the sites in or next to it, so that a neighbour's beats are not counted."""
    traction, mask = forces.traction, forces.regions.mask
    every = np.ones(traction.vectors.sites.size, bool)
    return _Source(every if mask is None else traction.sites_near(mask.ever()), forces.overall)


def _cells(forces: Forces) -> list[_Source]:
    traction, regions = forces.traction, [cell.ever() for cell in forces.regions.cells]
    if len(regions) < 2:  # a lone cell's far field times it too
        return [_Source(np.ones(traction.vectors.sites.size, bool), each) for each in forces.cells]
    peaks = np.nan_to_num([cell["strain_energy"] for cell in forces.cells]).argmax(axis=1)
    pulls = np.nan_to_num(traction.field(peaks)) * np.array(regions)[:, None]
    fields = mesh_response(traction.gel, traction.mesh)(pulls)
    return [
        _among_others(traction, fields, n, region, forces.cells[n])
        for n, region in enumerate(regions)
    ]


def _among_others(
    traction: Traction, fields: Floats, number: int, region: Bools, forces: Block
) -> _Source:
    """A cell is timed where it moves the gel most. `fields` are each cell's at its peak."""
    if not region.any():
        return _Source(np.zeros(traction.vectors.sites.size, bool), forces)
    size = np.hypot(*fields[number]) * region
    core = region & (size >= _CORE * size.max())
    near = ndimage.binary_dilation(core.reshape(traction.mesh.shape), iterations=2)
    others = np.delete(fields, number, axis=0)[:, :, near.ravel()]
    bent = np.linalg.norm(others - others.mean(axis=2, keepdims=True), axis=1)
    return _Source(
        traction.sites_near(core), forces, float(np.hypot.reduce(bent, axis=0).max()) * _MARGIN
    )


def _analyse(
    workers: Workers, traction: Traction, sources: list[_Source], time: Floats
) -> list[tuple[Beats, Block]]:
    """Return each source's beats and its traces."""
    vectors, usable = traction.vectors, traction.usable
    frames = _sample(vectors.survey, sources)
    sample, (x, y) = vectors.field(frames), vectors.sites.points()
    patterns = {}
    for number, source in enumerate(sources):
        sites = source.sites & vectors.survey.observed
        if sites.any() and len(own := leading_patterns(sample[:, :, sites], x[sites], y[sites])):
            patterns[number] = sites, own
    found = [(Beats.none(), _no_traces(time)) for _ in sources]
    if not patterns:
        return found
    ends = np.cumsum([len(own) + 1 for _, own in patterns.values()])
    table, shared = np.zeros((time.size, ends[-1])), workers.send((vectors, [*patterns.values()]))
    for block, rows in workers.over_blocks("Finding beats", _trace_block, traction.blocks, shared):
        table[block] = rows
    for (number, (sites, _)), part in zip(patterns.items(), np.hsplit(table, ends), strict=False):
        source, traces = sources[number], found[number][1]
        forces = {name: np.nan_to_num(source.forces[name][usable]) for name in _FORCES}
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


def _trace_block(frames: range, shared: tuple[Vectors, list[tuple[Bools, Floats]]]) -> Floats:
    """Return each source's scores and their residual, for each frame."""
    vectors, patterns = shared
    field = vectors.field(frames)
    return np.column_stack(
        [each for sites, own in patterns for each in pattern_scores(field[:, :, sites], own)]
    )
