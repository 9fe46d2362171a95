"""The few numbers that lead a result, in the header, the terminal, the report and the workbook.

Each is the value of a column that the batch's tables have, so that no two places can differ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tfmseries.io.tabular.results import title
from tfmseries.store import schema
from tfmseries.store.result import Readouts, Result

_OF_A_CELL = ("contractile_force", "contractile_moment", "peak_traction")
_OF_A_LAYER = ("mean_traction", "energy_density", "peak_traction")
_OF_BEATS = {"contractile_force": "peak_contractile_force", "contractile_moment": "peak_moment"}
_OVER_FRAMES = {"max": "maximum", "median": "median over time"}


@dataclass(frozen=True)
class MainResult:
    """One number of a recording or a cell, with how it was `taken`, and its `column` in tables."""

    label: str
    taken: str  # empty if there is nothing to choose from, as with one frame
    value: float
    unit: str
    column: str


def main_results(region: Readouts) -> list[MainResult]:
    """List the main numbers of a recording or a cell: its force first, and its rate last."""
    result = region.result
    if not (result.solved and result.complete):
        return []
    names = _OF_A_LAYER if result.is_monolayer else _OF_A_CELL
    found = [_reduced(region, name) for name in names if region.has(name)]
    if np.isfinite(region.beat_rate):
        found.append(MainResult("Beat rate", "", region.beat_rate, "Hz", title("beat_rate", "Hz")))
    return found


def _reduced(region: Readouts, name: str) -> MainResult:
    """Take a read-out from the mean beat if there is one, and else from the frames."""
    declared, of_beats = schema.TRACTION[name], _OF_BEATS.get(name, "")
    if region.beats is not None and of_beats in region.beats:
        taken = "mean paced beat" if region.all_beats.paced.any() else "mean beat"
        column, value = of_beats, region.over_beats(of_beats)
    else:
        taken = _OVER_FRAMES[str(declared.over_frames)] if region.result.frames > 1 else ""
        column, value = f"{declared.over_frames}_{name}", region.over_frames(name)
    return MainResult(declared.label, taken, value, declared.units, title(column, declared.units))


def main_table(result: Result) -> pd.DataFrame:
    """Make the table of the main numbers of each whole cell, or else of the recording."""
    rows = [
        (region.number, each.label, each.taken, each.value, each.unit, each.column)
        for region in result.regions
        for each in main_results(region)
    ]
    titles = ["cell", "read-out", "taken from", "value", "unit", "column in the other tables"]
    return pd.DataFrame(rows, columns=titles, dtype=object)
