"""The stage `calcium`: each cell's F/F₀, its transients, and the beats that follow them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tfmseries.arrays import Block, Floats
from tfmseries.checks.calcium import CalciumFindings, calcium_checks
from tfmseries.checks.check import as_attrs
from tfmseries.execution.blocks import split
from tfmseries.execution.workers import Workers
from tfmseries.pipeline.calcium.areas import Area, find_areas, weights_of
from tfmseries.pipeline.calcium.channel import CalciumChannel, Exposures
from tfmseries.pipeline.outline.stage import Outlines
from tfmseries.pipeline.quantify.stage import Forces
from tfmseries.pipeline.regions import Regions, SummedOver
from tfmseries.pipeline.rhythm.stage import Rhythm
from tfmseries.readouts.calcium.coupling import Coupling, couple
from tfmseries.readouts.calcium.pixels import DyePicture
from tfmseries.readouts.calcium.transients import (
    READOUTS,
    CalciumTrace,
    measure_transients,
    without_sizes,
)
from tfmseries.readouts.sampling import OVER_NOISE
from tfmseries.store.schema.calcium import CALCIUM_READOUTS
from tfmseries.store.writing import Store

_BLOCK = 64  # frames that one task reads
_SATURATED = 0.02  # of a cell's pixels; fewer lower its peak by under 1%
_DIMMEST = 0.03  # of the background, which is not known any better than that


@dataclass(frozen=True, eq=False)
class Calcium:
    """The record of the stage, which no other needs."""

    transients: int


@dataclass(frozen=True, eq=False)
class _Cell:
    """One area's light in counts, and what was measured in it."""

    area: Area
    background: float  # the mean; NaN if it is unknown
    saturated: float
    trace: CalciumTrace
    upstrokes: Floats  # s, of its beats
    coupling: Coupling


def measure_calcium(
    store: Store,
    workers: Workers,
    channel: CalciumChannel,
    dye: DyePicture,
    forces: Forces,
    outlines: Outlines,
    rhythm: Rhythm,
    background: float | None,
    reference_is_still: bool,
) -> Calcium:
    """Write the groups `calcium` and `transients`, and each beat's calcium read-outs."""
    regions, measured = forces.regions, forces.traction.vectors.measured
    exposures, places = channel.exposures(measured), channel.places()
    areas = find_areas(dye, places, forces.traction.mesh, regions, outlines)
    own, around = weights_of(areas, dye, is_layer=regions.is_layer)
    light, behind, saturated = _read_all(workers, channel, exposures, own, around)
    if background is None:
        behind[:, around.sum(axis=1) == 0] = np.nan
    else:
        behind[:], around = background, 0 * around
    noise = np.sqrt((own - around).power(2) @ dye.variance.ravel())
    cells = [
        _measure(area, exposures.time, light[:, n], behind[:, n], saturated[:, n], noise[n], rhythm)
        for n, area in enumerate(areas)
    ]
    cells = [each for each in cells if each.area.pulls or each.trace.rows]
    _write_beats(store, cells, regions)
    _write_transients(store, cells, rhythm.findings.get("event_time"))
    interval = float(np.median(np.diff(exposures.time)))
    judged = [
        _described(each, _name(each.area, regions, places), interval)
        for each in cells
        if each.area.number - 1 not in np.flatnonzero(regions.cut_off)
        if not (each.area.number and regions.summed_over != SummedOver.CELLS)
    ]
    checks = calcium_checks(judged, pulls=forces.model.pulls, reference_is_still=reference_is_still)
    attrs = as_attrs(checks)
    attrs["delay_s"] = float(np.median(channel.delay[exposures.numbers]))
    store.put_group("calcium", _by_cell(cells, exposures), attrs)
    return Calcium(sum(len(each.trace.rows) for each in cells))


def _read_all(
    workers: Workers,
    channel: CalciumChannel,
    exposures: Exposures,
    own: sparse.csr_array,
    around: sparse.csr_array,
) -> tuple[Floats, Floats, Floats]:
    """Return each area's light, background and saturated share, as `[exposure, area]`."""
    count = exposures.numbers.size
    table, tops = np.zeros((3, count, own.shape[0])), np.zeros(count)
    shared, blocks = workers.send((channel, exposures, own, around)), split(count, _BLOCK)
    for block, read in workers.over_blocks("Measuring calcium", _read_block, blocks, shared):
        table[:, block], tops[block] = read
    channel.movie.close()
    # Only the brightest value of the whole movie can be the camera's limit.
    return table[0], table[1], table[2] * (tops == tops.max())[:, None]


def _read_block(
    block: range, shared: tuple[CalciumChannel, Exposures, sparse.csr_array, sparse.csr_array]
) -> tuple[Floats, Floats]:
    channel, exposures, own, around = shared
    rows, tops = [], []
    for n in block:
        image, drift = channel.movie.frame(exposures.numbers[n]), exposures.drift[n]
        binned = channel.binned(image, drift).ravel()
        at_top = channel.binned(image == image.max(), drift).ravel()
        rows.append([own @ binned, around @ binned, own @ at_top])
        if image.min() == image.max():  # a blank frame
            rows[-1] = [np.full(own.shape[0], value) for value in (np.nan, np.nan, 0.0)]
        tops.append(image.max() if image.min() < image.max() else -np.inf)
    return np.swapaxes(rows, 0, 1), np.array(tops, float)


def _measure(
    area: Area,
    time: Floats,
    light: Floats,
    behind: Floats,
    saturated: Floats,
    noise: float,
    rhythm: Rhythm,
) -> _Cell:
    background = float(np.nanmean(behind)) if np.isfinite(behind).any() else np.nan
    light, clipped = light - np.nan_to_num(behind), saturated > _SATURATED
    trace = CalciumTrace(np.full(time.size, np.nan), [])
    if np.nanquantile(light, 0.2) > np.fmax(OVER_NOISE / 2 * noise, _DIMMEST * background):
        trace = without_sizes(measure_transients(time, light, noise), time, clipped)
    upstrokes: Floats = np.zeros(0)
    uncounted = upstrokes
    if area.pulls:  # the recording's own beats come last
        upstrokes, uncounted = rhythm.upstrokes[area.number - 1], rhythm.uncounted[area.number - 1]
    coupling = couple(trace.column("half_rise"), upstrokes, uncounted, (time[0], time[-1]))
    return _Cell(area, background, saturated[clipped].max(initial=0), trace, upstrokes, coupling)


def _readouts(cell: _Cell) -> Block:
    """Return the read-outs of each of a cell's transients."""
    trace, partner = cell.trace, cell.coupling.transient
    lead = np.full(len(trace.rows), np.nan)
    lead[partner[partner >= 0]] = cell.upstrokes[partner >= 0]
    lead = np.where(np.isfinite(trace.column("calcium_peak")), lead, np.nan)
    columns = {name: trace.column(name) for name in READOUTS}
    return columns | {"calcium_lead": lead - trace.column("half_rise")}


def _write_beats(store: Store, cells: list[_Cell], regions: Regions) -> None:
    of_beats = {
        cell.area.number: {
            name: np.append(values, np.nan)[cell.coupling.transient]
            for name, values in _readouts(cell).items()
        }
        for cell in cells
    }
    by_cell = regions.summed_over == SummedOver.CELLS
    store.put("beats", of_beats[regions.whole_cells[0] + 1 if by_cell else 0])
    if each := [of_beats[n + 1] for n in range(len(regions.cells))]:
        joined = {name: np.concatenate([one[name] for one in each]) for name in CALCIUM_READOUTS}
        store.put("cell_beats", joined)


def _write_transients(store: Store, cells: list[_Cell], event: float | None) -> None:
    parts = [
        _readouts(cell)
        | {
            "cell": np.full(len(cell.trace.rows), cell.area.number),
            "peak_time": cell.trace.column("peak_time"),
            "contracts": cell.coupling.contracts,
            "after_event": cell.trace.column("half_rise") > (event or np.inf),
        }
        for cell in cells
    ]
    columns = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    store.put_group("transients", {"transient": np.arange(columns["cell"].size), **columns}, {})


def _by_cell(cells: list[_Cell], exposures: Exposures) -> Block:
    intervals = [np.diff(cell.trace.column("half_rise")) for cell in cells]
    return {
        "frame": np.arange(exposures.of_frame.size),
        "time": exposures.time[exposures.of_frame],
        "cell": np.array([cell.area.number for cell in cells]),
        "fluorescence": np.column_stack([c.trace.fluorescence for c in cells])[exposures.of_frame],
        "calcium_transients": np.array([len(cell.trace.rows) for cell in cells]),
        "calcium_rate": np.array([1 / each.mean() if each.size else np.nan for each in intervals]),
        "calcium_without_beat": np.array([np.sum(cell.coupling.contracts == 0) for cell in cells]),
        "calcium_missing": np.array([_missing(cell) for cell in cells]),
        "calcium_bleached": np.array([cell.trace.bleached for cell in cells]),
        "calcium_background_counts": np.array([cell.background for cell in cells]),
    }


def _has_dye(cell: _Cell) -> bool:
    return bool(np.isfinite(cell.trace.fluorescence).any())


def _missing(cell: _Cell) -> int:
    """Count the beats without a transient, in a cell that could have shown one."""
    return (
        int(cell.coupling.without_transient.sum()) if _has_dye(cell) and not cell.saturated else 0
    )


def _name(area: Area, regions: Regions, places: tuple[Floats, Floats]) -> str:
    if not area.pulls:
        x, y = (each[area.pixels].mean() for each in places)
        return f"cell {area.number} (at {x:.0f}, {y:.0f} um, seen only by its calcium)"
    return f"cell {area.number}" if area.number else f"the {regions.summed_over}"


def _described(cell: _Cell, name: str, interval: float) -> CalciumFindings:
    durations = cell.trace.column("calcium_duration_50")
    durations = durations[np.isfinite(durations)]
    return CalciumFindings(
        name,
        beats=cell.upstrokes.size,
        transients=len(cell.trace.rows),
        without_beat=int(np.sum(cell.coupling.contracts == 0)),
        missing=_missing(cell),
        has_dye=_has_dye(cell),
        has_background=bool(np.isfinite(cell.background)),
        saturated=float(cell.saturated),
        unsteady=cell.trace.unsteady,
        frames_wide=float(np.median(durations)) / interval if durations.size else np.inf,
    )
