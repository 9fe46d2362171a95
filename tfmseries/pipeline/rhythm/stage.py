"""The stage `rhythm`: the beats in the course of each region."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tfmseries.arrays import Block, Floats, Ints
from tfmseries.checks.check import as_attrs
from tfmseries.checks.rhythm import rhythm_checks
from tfmseries.checks.sheets import sheet_checks
from tfmseries.execution.workers import Workers
from tfmseries.io.regions.coverage import Coverage
from tfmseries.model.layer_trace import trace_layer
from tfmseries.options.beats import ExcludedBeat
from tfmseries.pipeline.quantify.modelled import holds
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import SummedOver
from tfmseries.pipeline.rhythm.wave import write_wave
from tfmseries.pipeline.stress.stage import Stress
from tfmseries.readouts.beats import FEWEST_FRAMES, Beats, is_time_lapse, measure_beats
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.protocol import Protocol
from tfmseries.store import schema
from tfmseries.store.writing import Store

_FORCES = ("total_force", "contractile_force", "contractile_moment", "strain_energy", "work")


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What holds for all beats of the recording; nothing if the frames' times are not known."""

    findings: dict[str, Any]
    # For each cell, and then for the mask, layer or field. Times are in s.
    upstrokes: list[Floats]  # the half rise of each beat
    uncounted: list[Floats]  # when the gel moved without making a beat, or was not seen


def find_rhythm(
    store: Store,
    workers: Workers,
    forces: Forces,
    stress: Stress | None,
    protocol: Protocol,
    excluded: tuple[ExcludedBeat, ...],
) -> Rhythm:
    """Write the groups `beats`, `twitch` and `cell_beats`, if the frames' times are known.

    A layer gets the group `wave` too. With a `stress`, so does a mask or the whole field.
    """
    traction, regions, count = forces.traction, forces.regions, len(forces.cells)
    if (time := traction.time) is None:
        if count:
            store.put("cells", {"beat_rate": np.full(count, np.nan)})
        return Rhythm({}, [], [])
    workers.progress("Finding beats", 0, 0)
    interval = float(np.median(np.diff(time))) if time.size > 1 else np.inf
    by_cell = regions.summed_over == SummedOver.CELLS
    is_sheet, taking_turns = _is_sheet(forces, stress), False
    found = [(Beats.none((), protocol, time), _no_traces(time))] * (count + 1)
    if traction.usable.size >= FEWEST_FRAMES and not is_time_lapse(time):
        for number, (region, sums) in enumerate(zip(regions.cells, forces.cells, strict=True)):
            own = _leaving_out(protocol, excluded, number + 1)
            found[number] = _beats(time, forces, _contraction(forces, region, time), sums, own)
        protocol = _leaving_out(protocol, excluded, None)
        if is_sheet:
            contraction, taking_turns = _of_layer(forces)
            found[count] = _beats(time, forces, contraction, forces.overall, protocol)
        elif not by_cell:
            found[count] = _beats(
                time, forces, _contraction(forces, regions.mask, time), forces.overall, protocol
            )
    beats, traces = found[regions.whole_cells[0] if by_cell else count]
    rhythm = beats.rhythm(interval)
    if beats.rows and (is_sheet or (stress and not by_cell)):
        rhythm |= write_wave(store, workers, traction, regions.mask, rhythm["beat_rate"])
    shape = {"lag": beats.lag, "average_beat": beats.average, "average_beat_std": beats.spread}
    store.put_group("twitch", {"frame": np.arange(time.size), "time": time, **traces, **shape}, {})
    each = [beats for beats, _ in found[:count]]
    rhythms = [beats.rhythm(interval) for beats in each]
    checks = []
    if is_sheet:
        checks += sheet_checks(rhythm, len(beats.rows), taking_turns=taking_turns)
    elif not (by_cell and count > 1):
        checks += rhythm_checks(rhythm)
    for n in regions.whole_cells.tolist() if count > 1 else ():
        checks += rhythm_checks(rhythms[n], f"Cell {n + 1}")
    distinct = list({check.message: check for check in checks}.values())
    store.put_group("beats", _columns([beats]), rhythm | as_attrs(distinct))
    if count:
        numbers = np.repeat(np.arange(1, count + 1), [len(beats.rows) for beats in each])
        store.put_group("cell_beats", {**_columns(each), "cell": numbers}, {"rhythms": rhythms})
        store.put("cells", {"beat_rate": np.array([r.get("beat_rate") for r in rhythms], float)})
    unseen = _unseen(time, traction.usable)
    return Rhythm(
        rhythm,
        [beats.train.upstroke for beats, _ in found],
        [np.concatenate([beats.uncounted, unseen]) for beats, _ in found],
    )


def _unseen(time: Floats, usable: Ints) -> Floats:
    """Return the times of the frames without traction that lie between two others without."""
    lacking = ~np.isin(np.arange(time.size), usable)
    return time[1:-1][lacking[:-2] & lacking[1:-1] & lacking[2:]]


def _leaving_out(
    protocol: Protocol, excluded: tuple[ExcludedBeat, ...], cell: int | None
) -> Protocol:
    return replace(protocol, left_out=tuple(beat.time for beat in excluded if beat.is_of(cell)))


def _is_sheet(forces: Forces, stress: Stress | None) -> bool:
    regions = forces.regions
    if regions.is_layer or regions.summed_over == SummedOver.CELLS:
        return regions.is_layer
    return (forces.model.is_layer and regions.mask is None) or bool(stress and stress.enclosed)


def _no_traces(time: Floats) -> Block:
    return {name: np.full(time.size, np.nan) for name in ("contraction", "work")}


def _columns(each: list[Beats]) -> Block:
    columns = {
        name: np.concatenate([beats.column(name) for beats in each]) for name in schema.BEATS
    }
    return {"beat": np.arange(sum(len(beats.rows) for beats in each)), **columns}


def _contraction(forces: Forces, region: Coverage | None, time: Floats) -> Contraction | None:
    """Return the course of the loads within a region, or of all; None if none of them changes."""
    traction, motion = forces.traction, forces.model.motion
    if motion is None:
        return None
    patches, sites = np.ones(motion.place.size, bool), traction.vectors.survey.observed
    if region is not None:
        if not (patches := holds(nodes := region.ever(), traction.mesh, motion.place)).any():
            return None
        sites = sites & traction.sites_near(nodes)
    points = np.column_stack(traction.vectors.sites.points())
    signal, noise, crosstalk = motion.contraction(time, patches, sites, points)
    return Contraction(np.nan_to_num(signal[traction.usable]), noise, crosstalk)


def _of_layer(forces: Forces) -> tuple[Contraction | None, bool]:
    """Return the course of a sheet, which has no centre, and whether its parts take turns."""
    traction, motion = forces.traction, forces.model.motion
    if motion is None:
        return None, False
    trace = trace_layer(motion, np.column_stack(traction.vectors.sites.points()), traction.usable)
    return Contraction(trace.signal, trace.noise, trace.crosstalk), trace.taking_turns


def _beats(
    time: Floats, forces: Forces, contraction: Contraction | None, sums: Block, protocol: Protocol
) -> tuple[Beats, Block]:
    """Return the beats of one region with these `sums`, and its traces."""
    traces, usable = _no_traces(time), forces.traction.usable
    if contraction is None:
        return Beats.none((), protocol, time), traces
    own = {name: np.nan_to_num(sums[name][usable]) for name in _FORCES}
    known = [name for name in schema.SHAPED_FORCES if np.isfinite(sums.get(name, np.nan)).any()]
    own |= {name: np.nan_to_num(sums[name][usable]) for name in known}
    traces["contraction"][usable] = contraction.signal - np.quantile(contraction.signal, 0.1)
    traces["work"][usable] = own["work"] = np.cumsum(own["work"])
    return measure_beats(time[usable], contraction, own, protocol), traces
