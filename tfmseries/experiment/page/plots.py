"""The plots of a comparison."""

import textwrap
from itertools import cycle, pairwise
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from tfmseries.experiment.comparison import Comparison, DoseSeries
from tfmseries.experiment.findings import readout_name
from tfmseries.store import schema
from tfmseries.views.legend import LegendEntry
from tfmseries.views.style import FAINT, INK, PLOT, SERIES, as_text, label
from tfmseries.views.traces import band
from tfmseries.wording import number

_TRACES = ("contractile_force", "contractile_moment")  # an early store lacks the first
_OWN_AXES = PLOT | {"shared_axes": False}
_ZERO_BELOW = 10.0  # a logarithmic axis has no zero, so it stands this far below the lowest dose


def colours(comparison: Comparison) -> dict[str, str]:
    """Choose a colour for each group. The doses of a single series go from light to dark."""
    found = dict(zip((group.label for group in comparison.groups.members), cycle(SERIES)))
    if len(series := comparison.groups.dose_series()) == 1:
        (groups,) = series.values()
        shades = colormaps["YlOrRd"](np.linspace(0.3, 1, len(groups)))
        found |= {group.label: to_hex(shade) for group, shade in zip(groups, shades, strict=True)}
    return found


def series_colours(comparison: Comparison) -> dict[str, str]:
    """Choose a colour for each dose series."""
    return dict(zip(comparison.groups.dose_series(), cycle(SERIES[1:])))


def _from_zero(values: Any) -> tuple[float, float]:
    """Limits that hold zero, so that a tiny spread looks tiny."""
    finite = np.append(np.asarray(values, float)[np.isfinite(values)], 0)
    return (1.08 * finite.min(), 1.08 * finite.max()) if finite.any() else (0.0, 1.0)


def strip_plot(comparison: Comparison, column: str) -> Any:
    """Plot every cell as a point by group, with the units' mean and lines that join pairs."""
    groups, readout = comparison.groups.members, comparison.readouts[column]
    cells = comparison.cells.dropna(subset=column)
    places = cells["group"].map({group.label: place for place, group in enumerate(groups)})
    same = cells["identity"].where(cells["identity"] != "", " " + cells["name"]).factorize()[0]
    x = places.to_numpy(float) + ((same * 0.618 + 0.5) % 1 - 0.5) * 0.4
    data = pd.DataFrame({"x": x, "value": cells[column], "cell": cells["name"].astype(object)})
    links = [
        (*one, *other)
        for _, rows in data.groupby([same, places])[["x", "value"]].mean().groupby(level=0)
        for one, other in pairwise(rows.values)
    ]
    units = [comparison.units(column, group) for group in groups]
    bars = [
        (n - 0.3, each.mean(), n + 0.3, each.mean()) for n, each in enumerate(units) if each.size
    ]
    ends, hover = ["x", "value", "x1", "y1"], [("cell", "@cell"), ("value", "@value")]
    points = hv.Scatter(
        data.assign(colour=cells["group"].map(colours(comparison)).astype(object)), "x"
    )
    layers = [hv.Segments(links, ends).opts(color=FAINT)] if links else []
    layers.append(points.opts(color="colour", size=7, alpha=0.75, hover_tooltips=hover))
    if comparison.unit == "replicate":
        means = hv.Scatter([(n, v) for n, each in enumerate(units) for v in each], "x", "value")
        layers.append(means.opts(marker="diamond", size=13, fill_alpha=0, line_color=INK))
    layers.append(hv.Segments(bars, ends).opts(color=INK, line_width=2))
    names = ["\n".join(textwrap.wrap(as_text(group.label), 16)[:3]) for group in groups]
    return hv.Overlay(layers).opts(
        title=label(readout, over_frames=True),
        xlabel="",
        ylabel="",
        xticks=list(enumerate(names)),
        xlim=(-0.6, len(names) - 0.4),
        ylim=_from_zero(data["value"]),
        invert_yaxis=readout.downward,
        xrotation=45 * (len(names) > 4),
        **_OWN_AXES | {"height": 230 + 50 * (len(names) > 4)},
    )


def dose_plot(comparison: Comparison, column: str, series: dict[str, DoseSeries]) -> Any:
    """Plot each unit's response, the Hill curves, and the half-effect doses with intervals."""
    groups = [group for each in series.values() for group in each.groups]
    doses = sorted({group.amount for group in groups})
    zero, dims, layers = doses[0] / _ZERO_BELOW, ("dose", "response"), []
    for name, each in series.items():
        colour, points, curve = series_colours(comparison)[name], each.points, each.fit.curve
        places = points["dose"].to_numpy(float).clip(zero), points["response"].to_numpy(float)
        layers.append(hv.Scatter(places, *dims).opts(color=colour, size=6, alpha=0.55))
        if curve is not None:
            along = np.geomspace(doses[0] / 3, each.groups[-1].amount, 100)
            layers.append(hv.Curve((along, curve.at(along)), *dims).opts(color=colour))
        if curve is not None and not each.fit.reason:
            (half, *ends), height = each.fit.half, curve.start + curve.span / 2
            layers.append(hv.Curve((ends, [height] * 2), *dims).opts(color=INK, line_width=2))
            layers.append(
                hv.Scatter([(half, height)], *dims).opts(color=INK, marker="diamond", size=10)
            )
    units = " or ".join(dict.fromkeys(group.dose.unit for group in groups if group.dose))
    return hv.Overlay(layers).opts(
        title=readout_name(comparison.readouts[column]),
        xlabel=as_text(f"Dose ({units})"),
        ylabel="% of the control",
        logx=True,
        xticks=[(zero, "0"), *((dose, number(dose)) for dose in doses[:: 1 + len(doses) // 9])],
        xlim=(zero / 1.5, doses[-1] * 1.5),
        ylim=_from_zero(
            pd.concat(each.points["response"].astype(float) for each in series.values())
        ),
        **_OWN_AXES,
    )


def _mean_beat(entry: LegendEntry, period: str, trace: str) -> tuple[Any, ...]:
    """Return the lags and the values of a cell's mean beat, or nothing if that period has none."""
    beats = entry.periods.get(period, entry.all_beats)
    return beats.mean_curve(entry.recording.time, entry.trace(trace))[:2] if len(beats) else ()


def average_beats(comparison: Comparison, entries: dict[str, LegendEntry]) -> list[Any]:
    """Plot each group's mean beat as it is, and scaled to its peak, if any cell beats."""
    cells = comparison.cells
    beating = {n: entries[n] for n in cells["name"] if n in entries and entries[n].beats}
    if not beating:
        return []
    trace = next(name for name in _TRACES if all(each.has(name) for each in beating.values()))
    readout, shapes, sizes = schema.TRACTION[trace], list[Any](), list[Any]()
    dims = ("Time from the peak (s)", label(readout)), ("Time from the peak (s)", "% of the peak")
    for group, colour in colours(comparison).items():
        members = cells[(cells["group"] == group) & cells["name"].isin(beating)]
        curves_of = (
            _mean_beat(beating[n], period, trace)
            for n, period in members[["name", "period"]].values
        )
        if beats := list(filter(None, curves_of)):
            start, end = np.median([each[[0, -1]] for each, _ in beats], axis=0)
            lag = np.linspace(start, end, 100)
            curves = np.array([np.interp(lag, *each) for each in beats])
            peaks = np.array([[np.interp(0, *each)] for each in beats])
            scaled = 100 * curves / np.where(peaks == 0, np.nan, peaks)
            for layers, values, names in zip((sizes, shapes), (curves, scaled), dims, strict=True):
                mean, spread = pd.DataFrame(values).agg(["mean", "std"]).to_numpy()
                layers.append(band(lag, mean, np.nan_to_num(spread), names, colour))
                layers.append(hv.Curve((lag, mean), *names).opts(color=colour))
    options = _OWN_AXES | {"height": 280}
    return [
        hv.Overlay(sizes).opts(title="Strength", invert_yaxis=readout.downward, **options),
        hv.Overlay(shapes).opts(title="Shape", **options),
    ]
