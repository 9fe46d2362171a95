"""A comparison's numbers in words, for the page, the figure, the workbook and the terminal."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.experiment.comparison import Comparison, DoseSeries
from tfmseries.experiment.doses import Dose
from tfmseries.experiment.groups import Group
from tfmseries.experiment.statistics import SIGNIFICANCE
from tfmseries.store.schema.variable import Variable
from tfmseries.wording import Lines, counted, first_few, number, quantity, unit_sign

_SMALLEST_P = 0.001  # that is printed


@dataclass(frozen=True)
class Finding:
    """One read-out of one group in words, on its leading scale. The control has no `change`."""

    mean: str
    count: str
    change: str = ""
    p_value: str = ""
    p_adjusted: str = ""  # only where several groups are tested
    is_clear: bool = False  # whether the adjusted p is under 0.05

    @property
    def evidence(self) -> list[str]:
        """The change, its p-values and n, as far as there are any."""
        return list(filter(None, (self.change, self.p_value, self.p_adjusted, self.count)))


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
    """Put a group's mean, change, p and n for one read-out into words."""
    unit = comparison.readouts[column].units
    if (row := effect_row(comparison, column, group)) is None:
        values = comparison.tested_units(column, group)
        mean = comparison.from_leading_scale(column, values.mean())
        kinds = (comparison.contrast(column, g).unit for g in comparison.pairings_of(group))
        kind = next(kinds, comparison.unit)
        return Finding(quantity(mean, unit) if values.size else "none", _count(values.size, kind))
    count = _count(row["n"], row["unit"]) + ", paired" * (row["paired"] and row["unit"] != "pair")
    count += ", not replicates" * (comparison.unit == "cell")
    if row["scale"] == "log":
        percent = {key: 100 * (row[key] - 1) for key in ("ratio", "ratio_low", "ratio_high")}
        mean, change = row["geometric_mean"], interval(percent, "ratio", "%")
    else:
        mean, change = row["mean"], _difference(row, unit)
    adjusted = p_in_words(row["p_adjusted"], "adjusted p") * (_tests(comparison, column) > 1)
    is_clear = row["p_adjusted"] < SIGNIFICANCE
    return Finding(
        quantity(mean, unit), count, change, p_in_words(row["p_value"]), adjusted, is_clear
    )


def _count(count: int, unit: str) -> str:
    return f"n = {counted(count, unit)}"


def _tests(comparison: Comparison, column: str) -> int:
    effects = comparison.effects
    return 0 if effects.empty else int(effects["p_value"][effects["readout"] == column].count())


def p_in_words(p_value: float, name: str = "p") -> str:
    """Write a p-value with two digits, or with as many as show on which side of 0.05 it lies."""
    if np.isnan(p_value):
        return ""
    if p_value < _SMALLEST_P:
        return f"{name} < {_SMALLEST_P}"
    digits = next((n for n in range(2, 6) if float(f"{p_value:.{n}g}") != SIGNIFICANCE), 2)
    return f"{name} = {p_value:#.{digits}g}"


def _difference(row: dict[str, Any], unit: str) -> str:
    values = [row["difference" + end] for end in ("", "_low", "_high")]
    value, low, high = (("+" * (v > 0) + number(v)).replace("-", "−") for v in values)
    ends = f" ({low} to {high})" * bool(np.isfinite(values).all())
    return f"{value} {unit_sign(unit)}".strip() + ends if np.isfinite(values[0]) else "none"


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
            lines.append((topic, f"{group.label}: {', '.join([found.mean, *found.evidence])}"))
        for (of, name), series in comparison.dose_series.items():
            lines += [(topic, f"{name}: {half_effect(series)}")] * (of == column)
    return [*lines, ("Statistics", statistics_paragraph(comparison)), *notes_on_n(comparison)]


def statistics_paragraph(comparison: Comparison) -> str:
    """Say how the main read-outs were compared, in words that suit a figure's legend."""
    groups, main = comparison.groups, comparison.main_readouts
    baselines = {groups.baseline(group) for group in groups.members if group.period != "after"}
    against = groups.control.label + ", or against a condition's own dose 0" * (len(baselines) > 1)
    text = f"Changes are against {against}, with 95% intervals in brackets. "
    if any(group.period for group in groups.members):
        text += "The beats after an event are set against the same cells' beats before it. "
    text += "Beats are averaged within a cell"
    text += ", and cells within a replicate. " if comparison.unit == "replicate" else ". "
    if any(_tests(comparison, column) for column in main):
        names = {False: "Welch's t test", True: "the paired t test"}
        kinds = sorted(set(comparison.effects["paired"]))
        text += f"P-values are two-sided, from {' or '.join(names[kind] for kind in kinds)}. "
    linear = [readout_name(comparison.readouts[c]) for c in main if not comparison.log_sign(c)]
    if len(linear) < len(main):
        text += "Means are geometric, and the tests are of logarithms. "
    if linear:
        text += (
            "Read-outs with values near zero or of both signs have plain means and differences "
            f"({'; '.join(linear)}). "
        )
    if any(_tests(comparison, column) > 1 for column in main):
        text += (
            "Adjusted p is Holm's, over the groups of one read-out; intervals are not adjusted. "
        )
    return text + "Nothing is corrected for looking at several read-outs."


def notes_on_n(comparison: Comparison) -> Lines:
    """Say what a reader must know about n, and which column of the sheet would improve it."""
    cells, notes = comparison.cells, []
    if comparison.unit == "cell":
        counts = "pairs" if comparison.paired_groups else "cells"
        notes.append(
            f"No replicates were given, so n counts {counts}. Cells of one dish or animal are not "
            "independent: if any share one, the intervals are too narrow and p is too small. Name "
            "the dishes or animals in the column 'replicate'."
        )
    elif alone := cells["name"][cells["replicate"] == ""].unique().tolist():
        notes.append(
            f"No replicate is given for {counted(len(alone), 'cell')} ({first_few(alone, 4)}). "
            "Each counts as a replicate of its own."
        )
    shared: dict[str, None] = {}
    for group in comparison.groups.members[1:]:
        base = comparison.groups.baseline(group)
        if group not in comparison.paired_groups:
            own, others = (comparison.cells_of(each)["replicate"] for each in (group, base))
            shared |= dict.fromkeys(own[own.isin(others) & (own != "")])
    if shared and not any(group.period for group in comparison.groups.members):
        notes.append(
            f"Some replicates stand in several groups ({first_few(list(shared), 4)}), and count as "
            "independent ones. If each is one day, animal or batch of cells, copy the column "
            "'replicate' to 'pair'. Each is then set against itself."
        )
    return [("Note", note) for note in notes]


def left_out_sentence(comparison: Comparison) -> str:
    """Name the cells that the column `exclude` leaves out, with the reasons. Empty without any."""
    cells = comparison.every_cell.query("left_out").drop_duplicates("recording")
    named = [f"{name} ({reason})" for name, reason in cells[["recording", "exclude"]].values]
    return f"Excluded: {first_few(named, 6)}." * bool(named)
