"""The page that puts conditions side by side."""

import textwrap
from pathlib import Path
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from tfmseries.experiment.comparison import Comparison
from tfmseries.io.sources import Sources
from tfmseries.store.schema.variable import Section, Variable
from tfmseries.views import page
from tfmseries.views.style import INK, PLOT, SERIES, label
from tfmseries.wording import number


def comparison_page(comparison: Comparison, effects: pd.DataFrame, folder: Path) -> page.Page:
    result, control = (
        page.Page("Conditions compared", Sources.in_folder(folder)),
        comparison.conditions[0],
    )
    counts = comparison.cells["condition"].value_counts()
    result.paragraph(
        f"Cells: {', '.join(f'{name} {counts.get(name, 0)}' for name in comparison.conditions)}. "
        "Each point is a cell, with its beats averaged. "
        + ("Each diamond is a replicate. " if comparison.unit == "replicate" else "")
        + f"The unit of the statistics is the {comparison.unit}. Bars are means, and changes are "
        f"against {control}, with 95% bootstrap intervals that treat the groups as independent. "
        "They are not corrected for looking at many read-outs."
    )
    result.add(page.notices(comparison.warnings))
    for section in Section:
        if columns := comparison.columns(section):
            result.heading(section)
            cells = (
                [strip_plot(comparison, c, v), _effect_table(effects, c)]
                for c, v in columns.items()
            )
            result.grid(cells, narrowest=360)
    return result


def strip_plot(comparison: Comparison, column: str, readout: Variable) -> Any:
    """Every cell as a point by condition, with the units' mean."""
    layers, name = [], label(readout, over_frames=True)
    for place, condition in enumerate(comparison.conditions):
        cells = comparison.cells[comparison.cells["condition"] == condition].dropna(subset=column)
        offsets = ((np.arange(len(cells)) * 0.618 + 0.5) % 1 - 0.5) * 0.4
        data = {
            "x": place + offsets,
            "value": cells[column],
            "recording": cells["recording"].astype(object),
        }
        colour, units = SERIES[place % len(SERIES)], comparison.units(column, condition)
        hover = [("cell", "@recording"), ("value", "@value")]
        points = hv.Scatter(pd.DataFrame(data), "x", ["value", "recording"])
        layers.append(points.opts(color=colour, size=7, alpha=0.65, hover_tooltips=hover))
        if comparison.unit == "replicate":
            means = hv.Scatter((np.full(units.size, place), units.to_numpy()), "x", "value")
            layers.append(means.opts(marker="diamond", size=13, color=colour, line_color=INK))
        if units.size:
            bar = hv.Curve(([place - 0.3, place + 0.3], [units.mean()] * 2), "x", "value")
            layers.append(bar.opts(color=INK, line_width=2))
    # A zero-width space keeps a name with dollar signs from being typeset as mathematics.
    names = ["\u200b" + "\n".join(textwrap.wrap(each, 16)[:3]) for each in comparison.conditions]
    return hv.Overlay(layers).opts(
        title=name,
        xlabel="",
        ylabel="",
        xticks=list(enumerate(names)),
        xlim=(-0.6, len(names) - 0.4),
        xrotation=45 * (len(names) > 4),
        shared_axes=False,
        **PLOT,
    )


def _effect_table(effects: pd.DataFrame, column: str) -> str:
    rows = [] if effects.empty else effects[effects["readout"] == column].to_dict("records")
    cells = [
        [row["condition"], interval(row, "percent", "%"), interval(row, "hedges_g", "")]
        for row in rows
    ]
    return page.table(cells, ["", "Change", "Hedges' g"]) if cells else ""


def interval(row: Any, name: str, suffix: str) -> str:
    """An estimate with its interval, where it has one."""
    value, low, high = (row[name + end] for end in ("", "_low", "_high"))
    if np.isnan(value):
        return "-"
    ends = "" if np.isnan(low) else f" ({_short(low)} to {_short(high)})"
    return f"{'+' if value > 0 else ''}{_short(value)}{suffix}{ends}"


def _short(value: float) -> str:
    return number(round(value, 1))
