"""What the page shows of each cell, read from its store once."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.arrays import Bools, Floats
from tfmseries.checks.check import Check
from tfmseries.errors import InputError
from tfmseries.experiment.cell_table import store_of
from tfmseries.geometry import Grid
from tfmseries.views.headline import badge
from tfmseries.views.recording import Recording
from tfmseries.views.sources import open_recording

TRACES = ("contractile_force", "contractile_moment")  # a store of an early version lacks the first


@dataclass(frozen=True, eq=False)
class Portrait:
    grid: Grid
    traction: Floats  # its size in the cell's strongest frame, `[y, x]`
    inside: Bools
    badge: str
    warnings: list[Check]
    beats: dict[str, tuple[Floats, Floats]]  # by trace: the time from the peak, and the mean beat


def portraits(cells: pd.DataFrame, folder: Path) -> dict[str, Portrait]:
    """By the cell's name. A cell whose store is gone has none."""
    found: dict[str, Portrait] = {}
    for store, rows in cells.groupby("store", sort=False):
        with suppress(InputError):
            found.update(_of_recording(open_recording(store_of(folder, str(store))), rows))
    return found


def _of_recording(recording: Recording, rows: pd.DataFrame) -> Iterator[tuple[str, Portrait]]:
    grid = recording.mesh.grid
    if grid is None or not recording.solved:
        return
    for name, cell in rows[["name", "cell"]].values:
        entry = recording.cells.get(cell, recording.overall)
        frame = entry.peak_frame
        inside: Any = entry.nodes(frame)
        if inside is None or (entry.cell is None and not recording.masked):
            inside = np.ones(grid.size, bool)
        beats = {
            trace: entry.mean_beat(trace)[:2]
            for trace in TRACES
            if entry.beats is not None and entry.has(trace)
        }
        size, inside = (
            each.reshape(grid.shape) for each in (recording.values("traction", frame), inside)
        )
        yield name, Portrait(grid, size, inside, badge(recording), recording.warnings, beats)
