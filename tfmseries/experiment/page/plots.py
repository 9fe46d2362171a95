"""The plots of a comparison's page."""

import textwrap
from typing import Any

import holoviews as hv
import pandas as pd

from tfmseries.experiment.comparison import Comparison, DoseSeries
from tfmseries.experiment.findings import readout_name
from tfmseries.experiment.plot_data import (
    DoseAxis,
    colours,
    from_zero,
    mean_beats,
    series_colours,
    super_plot,
)
from tfmseries.views.legend import LegendEntry
from tfmseries.views.style import FAINT, INK, PLOT, as_text, label
from tfmseries.views.traces import band

_OWN_AXES = PLOT | {"shared_axes": False}
_OF_A_CELL = ["value", "cell", "recording", "number", "replicate", "colour"]


def strip_plot(comparison: Comparison, column: str) -> Any:
    """Plot a read-out's `SuperPlot`. Its cells' data source has their `recording` and `number`."""
    plot, ends = super_plot(comparison, column), ["x", "value", "x1", "y1"]
    hover = [("replicate", "@replicate")] * (comparison.unit == "replicate") + [("value", "@value")]
    layers = [hv.Segments(plot.links, ends).opts(color=FAINT)] if plot.links else []
    layers.append(hv.Segments(plot.bars, ends).opts(color=INK, line_width=2))
    if len(plot.means):
        means = hv.Scatter(plot.means, "x", ["value", "replicate", "colour"])
        layers.append(means.opts(color="colour", size=14, line_color=INK, hover_tooltips=hover))
    cells = hv.Scatter(plot.cells, "x", _OF_A_CELL).opts(
        color="colour", size=7, alpha=0.7, hover_tooltips=[("cell", "@cell"), *hover]
    )
    names = ["\n".join(textwrap.wrap(as_text(g.label), 16)[:3]) for g in comparison.groups.members]
    return hv.Overlay([*layers, cells]).opts(
        title=plot.title,
        xlabel="",
        ylabel="",
        xticks=list(enumerate(names)),
        xlim=(-0.6, len(names) - 0.4),
        ylim=plot.limits,
        logy=plot.is_log,
        invert_yaxis=plot.is_inverted,
        xrotation=45 * (len(names) > 4),
        **_OWN_AXES | {"height": 230 + 50 * (len(names) > 4)},
    )


def dose_plot(comparison: Comparison, column: str, series: dict[str, DoseSeries]) -> Any:
    """Plot each unit's response, the Hill curves, and the half-effect doses with intervals."""
    axis, dims, layers = DoseAxis.of(series), ("dose", "response"), []
    for name, each in series.items():
        colour, curve = series_colours(comparison)[name], each.fit.curve
        layers.append(hv.Scatter(axis.points(each), *dims).opts(color=colour, size=6, alpha=0.55))
        if curve is not None:
            layers.append(hv.Curve(axis.curve(each), *dims).opts(color=colour))
        if curve is not None and not each.fit.reason:
            (half, *ends), height = each.fit.half, curve.start + curve.span / 2
            layers.append(hv.Curve((ends, [height] * 2), *dims).opts(color=INK, line_width=2))
            layers.append(
                hv.Scatter([(half, height)], *dims).opts(color=INK, marker="diamond", size=10)
            )
    return hv.Overlay(layers).opts(
        title=readout_name(comparison.readouts[column]),
        xlabel=as_text(axis.label),
        ylabel="% of the control",
        logx=True,
        xticks=axis.ticks,
        xlim=axis.limits,
        ylim=from_zero(
            pd.concat(each.points["response"].astype(float) for each in series.values())
        ),
        **_OWN_AXES,
    )


def average_beats(comparison: Comparison, entries: dict[str, LegendEntry]) -> list[Any]:
    """Plot each group's mean beat as it is, and scaled to its peak, if any cell beats."""
    if not (beats := mean_beats(comparison, entries)):
        return []
    readout, shapes, sizes = beats[0].readout, list[Any](), list[Any]()
    for beat in beats:
        colour = colours(comparison)[beat.group]
        kinds = (sizes, beat.strength, label(readout)), (shapes, beat.shape, "% of the peak")
        for layers, (mean, spread), title in kinds:
            names = "Time from the peak (s)", title
            layers.append(band(beat.lag, mean, spread, names, colour))
            layers.append(hv.Curve((beat.lag, mean), *names).opts(color=colour))
    options = _OWN_AXES | {"height": 280}
    return [
        hv.Overlay(sizes).opts(title="Strength", invert_yaxis=readout.downward, **options),
        hv.Overlay(shapes).opts(title="Shape", **options),
    ]
