"""Traces, beats and cells as CSV and as a workbook."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from tfmseries.checks.assessment import all_checks
from tfmseries.io.tabular.calcium import transient_table
from tfmseries.io.tabular.main_results import main_table
from tfmseries.io.tabular.results import (
    beat_table,
    cell_beat_table,
    cell_frame_table,
    cell_table,
    event_table,
    frame_table,
    pair_table,
    rate_table,
    recording_row,
)
from tfmseries.io.tabular.writing import csv_bytes, write_workbook
from tfmseries.store.result import Result

Table = Callable[[Result], pd.DataFrame]


def further_tables(result: Result) -> dict[str, Table]:
    """List by name the tables that this store has beside that of its frames."""
    # A lone cell's frames and beats are the recording's own.
    by_cell = len(result.cells) > 1 or (result.cells and result.summed_over != "cells")
    tables = (
        ("beats", beat_table, result.has("beats")),
        ("cells", cell_table, result.cells),
        ("cell_frames", cell_frame_table, by_cell),
        ("cell_beats", cell_beat_table, by_cell and result.has("cell_beats")),
        ("pairs", pair_table, "pair_force" in result.group("stress")),
    )
    return {name: table for name, table, there in tables if there} | protocol_tables(result)


def protocol_tables(result: Result) -> dict[str, Table]:
    """List by name the tables that an event, stimuli of several rates, or calcium give this store."""
    tables = (
        ("event", event_table, result.has("beats") and result.event_time is not None),
        ("rates", rate_table, any(each.has_several_rates for each in result.regions)),
        ("transients", transient_table, result.has("transients")),
    )
    return {name: table for name, table, there in tables if there}


def write_csv(result: Result, path: Path, table: Table = frame_table) -> None:
    """Write one table as CSV, by default that of the frames."""
    path.write_bytes(csv_bytes(table(result)))


def write_xlsx(result: Result, path: Path) -> None:
    """Write a workbook with every table, the settings, the checks and the main results."""
    tables = {"frames": frame_table, "beats": beat_table, **further_tables(result)}
    tables |= {"settings": settings_table, "checks": _check_table}
    if result.solved:
        tables["summary"] = _summary_table
    for name in protocol_tables(result):  # the released sheets keep their places
        tables[name] = tables.pop(name)
    if result.solved:
        tables["main_results"] = main_table
    write_workbook(path, {name: table(result) for name, table in tables.items()})


def settings_table(result: Result) -> pd.DataFrame:
    """List the options as they were given, and the values used in place of those left out."""
    attrs, used = result.tree.attrs, _found_settings(result)
    facts = {"inputs": ", ".join(attrs["inputs"]), **attrs["settings"]}
    facts["tfmseries_version"] = attrs["tfmseries_version"]
    rows = [
        (name, used[name], "found by the run")
        if value is None and name in used
        else (name, value, None)
        for name, value in facts.items()
    ]
    return pd.DataFrame(rows, columns=["setting", "value", "note"], dtype=object)


def _found_settings(result: Result) -> dict[str, object]:
    source = result.displacement.attrs
    found: dict[str, object] = {k: source[k] for k in ("window", "step") if k in source}
    if pixel_size := source.get("pixel_size_um"):
        found["pixel_size"] = f"{pixel_size:.6g}um"
        found["pixel_height"] = f"{pixel_size * source.get('pixel_aspect', 1):.6g}um"
    if interval := result.frame_interval:
        interval /= source.get("interleaved", 1)  # the options count the images of all channels
        found |= {"frame_interval": f"{interval:.6g}s", "fps": float(f"{1 / interval:.6g}")}
    if result.solved:
        found["mesh"] = f"{np.diff(result.mesh.x)[0]:.6g}um"
    return found


def _check_table(result: Result) -> pd.DataFrame:
    rows = [(c.code, str(c.verdict), c.finding, c.remedy) for c in all_checks(result)]
    return pd.DataFrame(rows, columns=["check", "verdict", "finding", "remedy"])


def _summary_table(result: Result) -> pd.DataFrame:
    """The beat rate, the means over the beats, and all else that a batch lists."""
    return pd.DataFrame(
        list(recording_row(result).items()), columns=["read-out", "value"], dtype=object
    )
