"""A store's numbers as tidy tables, with each column's unit in its title."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tfmseries.errors import InputError, reading
from tfmseries.io.tabular import calcium
from tfmseries.io.tabular.titles import title as title
from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.store.beat_sets import PERIODS, BeatSet
from tfmseries.store.identity import numerics_of
from tfmseries.store.result import Readouts, Result
from tfmseries.store.schema.calcium import CALCIUM_OF_CELL, CALCIUM_READOUTS
from tfmseries.store.schema.variable import Variable
from tfmseries.units import DepthRange

DEPTH_COLUMNS = (
    "bead_depth [um]",
    "bead_depth_low [um]",
    "bead_depth_high [um]",
    "shallowest_beads [um]",
    "deepest_beads [um]",
)


_MEANS = {name: title(name, each.units) for name, each in schema.BEATS.items() if each.compared}
_NOT_AVERAGED = ("peak_time", "double_peak", "paced", "stimulus_rate", "in_burst", "after_event")
PERIOD_COLUMNS = ("beats", "paced_beats", "beat_rate [Hz]", *_MEANS.values())
# They end the row of a recording or a cell, if there was an event.
EVENT_COLUMNS = [f"{period}_{column}" for column in PERIOD_COLUMNS for period in PERIODS]


def name_and_unit(title: str) -> tuple[str, str]:
    """Split a column's title into its name and its unit, which is 1 if it has none."""
    name, _, unit = title.removesuffix("]").partition(" [")
    return name, unit or "1"


def frame_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each frame."""
    groups = {
        "traction": result.per_frame if result.solved else xr.Dataset(),
        "twitch": result.group("twitch"),
        "displacement": result.displacement,
    }
    columns: dict[str, Any] = {}
    for group, data in groups.items():
        columns |= {k: v for k, v in _columns(data, group, "frame").items() if k not in columns}
    if (last := title("resolution", "um")) in columns and not result.fitted_to_images:
        columns[last] = columns.pop(last)  # the columns before it have had their places longer
    return calcium.with_fluorescence(_shaped_last(pd.DataFrame(columns)), [result.overall])


def beat_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each beat of each whole cell, whose number comes last.

    The beats of a mask, a layer or the whole field have no number. The table has its columns even
    if it has no rows.
    """
    tables = [
        pd.DataFrame(
            _columns(each.beats.drop_vars("cell", errors="ignore"), "beats", "beat")
        ).assign(beat=range(each.beats.sizes["beat"]), cell=each.number or np.nan)
        for each in result.regions
        if each.beats is not None
    ]
    if tables:
        return calcium.calcium_last(pd.concat(tables, ignore_index=True))
    stored = result.group("beats") or schema.BEATS  # an earlier version stored fewer
    titles = (title(name, each.units) for name, each in schema.BEATS.items() if name in stored)
    return pd.DataFrame(columns=["beat", *titles, "cell"])


def recording_columns() -> dict[str, Variable]:
    """List the read-outs that have one value for a recording, by the titles of their columns."""
    by_frame = {f"{v.over_frames}_{n}": v for n, v in schema.TRACTION.items() if v.over_frames}
    every = by_frame | schema.RHYTHM | schema.BEATS | schema.SHAPE
    every |= CALCIUM_READOUTS | CALCIUM_OF_CELL
    return {title(name, declared.units): declared for name, declared in every.items()}


def recording_row(result: Result) -> dict[str, Any]:
    """Put a recording in one row: how it was analysed, its forces and its beats."""
    readouts = _over_frames(result.overall) | _over_beats(result.overall) | _sizes(result.overall)
    depth = depth_row(result.bead_depth, result.bead_depth_interval)
    return _in_order(analysis_row(result) | readouts | depth | _around_event(result.overall))


def depth_row(depth: DepthRange, interval: tuple[float, float] | None) -> dict[str, float]:
    """Put the beads' depth into `DEPTH_COLUMNS`. Only one that was found has an interval."""
    values = depth.mean, *(interval or (np.nan, np.nan)), depth.low, depth.high
    return dict(zip(DEPTH_COLUMNS, values, strict=True))


def analysis_row(result: Result) -> dict[str, Any]:
    """Say in one row how a recording was analysed, and how that went."""
    options, source = result.settings.solving, result.displacement.attrs
    row: dict[str, Any] = {
        "method": options.method.method,
        "young_modulus [Pa]": options.gel.young_modulus,
        "poisson": options.gel.poisson,
        "thickness [um]": options.gel.thickness or np.inf,
        "window [px]": source.get("window") or source.get("imported_window"),
        "reference_kind": result.reference_kind,
        "mesh [um]": round(float(result.mesh.x[1] - result.mesh.x[0]), 6),
        "masked": result.masked,
        "numerics": numerics_of(result.tree.attrs),
        "frames": result.frames,
        "doubtful_frames": result.count(Status.DOUBTFUL),
        "failed_frames": result.count(Status.FAILED),
    }
    if result.cells:
        row["whole_cells"] = len(result.whole_cells)
    return row


def cell_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each cell. Its place and deviations are those at its peak."""
    at_peak = ("centre_x", "centre_y", "area", *schema.FORCE_STDS)
    rows = [
        {"cell": number, "cut_off": int(cell.cut_off)}
        | {title(name, schema.CELLS[name].units): cell.at_peak(name) for name in at_peak}
        | _in_order(_over_frames(cell) | _over_beats(cell) | _sizes(cell) | _around_event(cell))
        for number, cell in result.cells.items()
    ]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["cell", "cut_off"])


def cell_peak_table(result: Result) -> pd.DataFrame:
    """Make the table of each cell in its strongest frame, with its rhythm and its mean beat."""
    if not result.cells:
        return cell_table(result)
    frames = cell_frame_table(result).set_index(["cell", "frame"])
    frames = frames.drop(columns=calcium.FRAME_COLUMNS, errors="ignore")
    peaks = frames.loc[[(n, cell.peak_frame) for n, cell in result.cells.items()]].reset_index()
    numbers = peaks.pop("source_frame")
    beats = pd.DataFrame(
        [_over_beats(cell) | _sizes(cell) | _around_event(cell) for cell in result.cells.values()]
    )
    later = later_columns(beats.columns)
    table = peaks.join(beats.drop(columns=later)).join(numbers).join(beats[later])
    return calcium.calcium_last(_shaped_last(table))


def cell_beat_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each beat of each cell."""
    if result.has("cell_beats"):
        return pd.DataFrame(_columns(result.group("cell_beats"), "cell_beats", "beat"))
    return pd.DataFrame(columns=["cell", *beat_table(result).columns[:-1]])


def event_table(result: Result) -> pd.DataFrame:
    """Make the table of each whole cell's mean beat before and after the event, a row for each."""
    rows = [
        {"cell": region.number or np.nan, "period": period}
        | _period_row(beats)
        | calcium.period_means(region, period)
        for region in result.regions
        for period, beats in region.periods.items()
        if period
    ]
    return pd.DataFrame(
        rows, columns=["cell", "period", *PERIOD_COLUMNS, *_calcium_means(result).values()]
    )


def rate_table(result: Result) -> pd.DataFrame:
    """Make the table of each whole cell's mean paced beat at each rate of the stimuli.

    `period` is before or after if there was an event, and else empty.
    """
    strengths = ("peak_contractile_force", "amplitude")
    spreads = {name: title(f"{name}_std", schema.BEATS[name].units) for name in strengths}
    rows = [
        [
            region.number or np.nan,
            period,
            rate,
            len(alike),
            *map(alike.mean, _MEANS),
            *map(alike.std, spreads),
            *map(alike.mean, _calcium_means(result)),
        ]
        for region in result.regions
        for period, beats in region.periods.items()
        for rate, alike in beats.by_stimulus_rate().items()
    ]
    titles = ["cell", "period", "stimulus_rate [Hz]", "beats", *_MEANS.values(), *spreads.values()]
    return pd.DataFrame(rows, columns=[*titles, *_calcium_means(result).values()])


def _calcium_means(result: Result) -> dict[str, str]:
    return calcium.CALCIUM_MEANS if result.has("calcium") else {}


def cell_frame_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each frame of each cell."""
    if not result.cells:
        return pd.DataFrame(columns=["cell", "frame"])
    traces = result.cell_traces.drop_vars(["beat_rate", *schema.SHAPE], errors="ignore")
    table = _shaped_last(_long(result, traces, "cell", ["cell"]))
    return calcium.with_fluorescence(table, list(result.cells.values()))


def pair_table(result: Result) -> pd.DataFrame:
    """Make the table with a row for each frame of each pair of cells that touch."""
    pairs = result.group("stress")[list(schema.PAIRS)]
    return _long(result, pairs, "pair", ["first_cell", "second_cell"])


_NAMED_TABLES = {
    "frames": frame_table,
    "beats": beat_table,
    "cells": cell_peak_table,
    "cell_frames": cell_frame_table,
    "cell_beats": cell_beat_table,
    "event": event_table,
    "rates": rate_table,
    "transients": calcium.transient_table,
}


def named_table(result: Result, kind: str) -> pd.DataFrame:
    """Make a table for Python, whose columns have bare names, with their units in `attrs`."""
    if kind not in _NAMED_TABLES:
        raise InputError(f"there is no table '{kind}'. Choose from {', '.join(_NAMED_TABLES)}.")
    with reading(result.name):
        table = _NAMED_TABLES[kind](result)
    units = dict(map(name_and_unit, table.columns))
    table = table.set_axis(list(units), axis=1)
    table.attrs["units"] = units
    return table


def _long(result: Result, data: xr.Dataset, dim: str, first: list[str]) -> pd.DataFrame:
    table = data.to_dataframe([dim, "frame"]).reset_index()
    declared = schema.COORDINATES | schema.CELLS | schema.GROUPS["stress"]
    names = [*first, *(name for name in declared if name in table and name not in first)]
    titled = table[names].rename(columns=lambda name: title(name, declared[name].units))
    return titled.assign(source_frame=np.resize(result.frame_numbers, len(table)))


def _over_frames(readouts: Readouts) -> dict[str, Any]:
    return {
        title(f"{declared.over_frames}_{name}", declared.units): readouts.over_frames(name)
        for name, declared in schema.TRACTION.items()
        if declared.over_frames and readouts.has(name)
        if name != "resolution" or readouts.result.applies(declared)
    }


def _sizes(readouts: Readouts) -> dict[str, float]:
    return {title(name, schema.SHAPE[name].units): size for name, size in readouts.sizes.items()}


def _shaped_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move the forces that depend on the outline behind the columns of version 0.2.0."""
    last = table.filter(items=[title(n, each.units) for n, each in schema.SHAPED_FORCES.items()])
    return table.drop(columns=last.columns).join(last)


def _over_beats(readouts: Readouts) -> dict[str, Any]:
    """Give the count of the beats, and the read-outs of the rhythm and of the mean beat."""
    row: dict[str, Any] = {"beats": len(readouts.all_beats)}
    for name, declared in schema.RHYTHM.items():
        absent = False if declared.dtype == "bool" else None
        row[title(name, declared.units)] = readouts.rhythm.get(name, absent)
    stored = readouts.result.group("beats") or schema.BEATS  # an earlier version stored fewer
    for name, declared in schema.BEATS.items():
        if name in stored and name not in _NOT_AVERAGED:
            row[title(name, declared.units)] = readouts.over_beats(name)
    row["paced_beats"] = int(readouts.all_beats.paced.sum()) if readouts.was_stimulated else None
    return row | calcium.calcium_row(readouts)


def _titles_after(last: str, declared: dict[str, Variable]) -> list[str]:
    titles = [title(name, each.units) for name, each in declared.items()]
    return titles[list(declared).index(last) + 1 :]


def later_columns(titles: Collection[str]) -> list[str]:
    """Pick the columns that follow those of version 0.2.0 in a row, in their order."""
    later = (
        *DEPTH_COLUMNS,
        *_titles_after("left_out_crosstalk", schema.RHYTHM),
        *_titles_after("incomplete_relaxation", schema.BEATS),
        "paced_beats",
        *(title(f"max_{name}", each.units) for name, each in schema.SHAPED_FORCES.items()),
        *(title(name, each.units) for name, each in schema.SHAPE.items()),
        *EVENT_COLUMNS,
        *calcium.CALCIUM_COLUMNS,
    )
    return [each for each in later if each in titles]


def _in_order(row: dict[str, Any]) -> dict[str, Any]:
    later = {column: row[column] for column in later_columns(row)}
    return {column: value for column, value in row.items() if column not in later} | later


def _period_row(beats: BeatSet) -> dict[str, float]:
    values = len(beats), int(beats.paced.sum()), beats.rate, *map(beats.mean, _MEANS)
    return dict(zip(PERIOD_COLUMNS, values, strict=True))


def _around_event(readouts: Readouts) -> dict[str, float]:
    """Put the beats before and after the event side by side, if there was one."""
    rows = {period: _period_row(beats) for period, beats in readouts.periods.items() if period}
    return {
        f"{period}_{column}": rows[period][column] for column in PERIOD_COLUMNS for period in rows
    }


def _columns(dataset: xr.Dataset, group: str, dim: str) -> dict[str, Any]:
    columns = {}
    for name, declared in (schema.COORDINATES | schema.GROUPS[group]).items():
        if name in dataset.variables and dataset[name].dims == (dim,):
            values: Any = dataset[name].values
            if declared.flags:
                values = [declared.flags(code).name.lower() for code in values]
            columns[title(name, declared.units)] = values
    return columns
