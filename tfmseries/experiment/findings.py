"""A comparison's numbers in words, for the page and for the terminal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.experiment.comparison import Comparison, DoseSeries
from tfmseries.experiment.doses import Dose
from tfmseries.experiment.groups import Group
from tfmseries.store.schema.variable import Variable
from tfmseries.wording import Lines, counted, quantity


@dataclass(frozen=True)
class Finding:
    """One read-out of one group. The control has no `change`."""

    mean: str
    change: str
    count: str
    is_clear: bool = False  # whether the interval excludes zero


def readout_name(readout: Variable) -> str:
    """Name a read-out, with the way it is taken over the frames."""
    over = {"max": ", strongest frame", "median": ", median frame", None: ""}[readout.over_frames]
    return readout.label + over


def effect_row(comparison: Comparison, column: str, group: Group) -> dict[str, Any] | None:
    """Look up a group's effect on one read-out. The control has none."""
    if (effects := comparison.effects).empty:
        return None
    rows = effects[(effects["readout"] == column) & (effects["group"] == group.label)]
    return next(iter(rows.to_dict("records")), None)


def finding(comparison: Comparison, column: str, group: Group) -> Finding:
    """Put a group's mean, change and n for one read-out into words."""
    unit = comparison.readouts[column].units
    if (row := effect_row(comparison, column, group)) is None:
        values = comparison.units(column, group)
        mean = quantity(values.mean(), unit) if values.size else "none"
        return Finding(mean, "", f"n = {counted(values.size, comparison.unit)}")
    count = f"n = {counted(row['n'], row['unit'])}"
    count += ", paired" * (row["paired"] and row["unit"] != "pair")
    is_clear = row["percent_low"] * row["percent_high"] > 0
    return Finding(quantity(row["mean"], unit), interval(row, "percent", "%"), count, is_clear)


def interval(row: dict[str, Any], name: str, suffix: str = "") -> str:
    """Format an estimate with its interval, where it has one, in as many digits as that needs."""
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if not np.isfinite(value):
        return "none"
    width = high - low if np.isfinite(high - low) else 5.0
    digits = int(np.clip(1 - np.floor(np.log10(max(width, 1e-9))), 0, 2))
    digits += any(end and not round(end, digits) for end in (low, high) if np.isfinite(end))
    shown = [_signed(each, digits) for each in (value, low, high)]
    return shown[0] + suffix + (f" ({shown[1]} to {shown[2]})" if np.isfinite(high - low) else "")


def _signed(value: float, digits: int) -> str:
    return f"{value:+,.{digits}f}".replace("-", "−") if round(value, digits) else "0"


def half_effect(series: DoseSeries) -> str:
    """Give the half-effect dose with its interval in a sentence, or say why there is none."""
    if series.fit.reason:
        return f"There is no half-effect dose. {series.fit.reason}"
    assert series.groups[0].dose is not None
    half, low, high = (Dose(amount, series.groups[0].dose.unit) for amount in series.fit.half)
    return f"The half-effect dose is {half} ({low} to {high})."


def summary(comparison: Comparison) -> Lines:
    """Make the main table as lines, one for each read-out and group."""
    lines = []
    for column in comparison.main_readouts:
        topic = readout_name(comparison.readouts[column])
        for group in comparison.groups.members:
            found = finding(comparison, column, group)
            parts = filter(None, (found.mean, found.change, found.count))
            lines.append((topic, f"{group.label}: {', '.join(parts)}"))
        for (of, name), series in comparison.dose_series.items():
            lines += [(topic, f"{name}: {half_effect(series)}")] * (of == column)
    return lines
