"""Calcium over time, and the loop of force against calcium."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.store import schema
from tfmseries.store.beat_sets import BEAT_TIMES
from tfmseries.store.calcium import CellCalcium
from tfmseries.views.legend import LegendEntry, TimeAxis, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import SERIES, WARM, as_text, label
from tfmseries.views.traces import plot_options, thinned

_RATIO = "Calcium (F/F₀)"
_POINTS = 200  # of a loop
_LONGEST_LOOP = 3.0  # s, by when a cell has come to rest
_MOST_BEATS = 200  # that are averaged into it


def has_loop(recording: Recording) -> bool:
    """Tell whether any beat of a recording has a transient."""
    return any(
        np.isfinite(
            beats.averaged.column("calcium_lead") + beats.averaged.column("time_to_peak")
        ).any()
        for region in recording.regions
        for beats in region.periods.values()
    )


def calcium_trace(recordings: Sequence[Recording]) -> Any:
    """Plot F/F₀ over time for each recording or cell, and mark transients without a beat."""
    clock, shown = TimeAxis.of(recordings), _with_calcium(recordings)
    dims, parts = (hv.Dimension("time", label=clock.label), hv.Dimension("fluorescence")), []
    title, alone = _RATIO, len(legend_entries(recordings)) == 1
    for entry, calcium in shown:
        values, places = calcium.fluorescence, clock.places(entry.recording)
        time = calcium.time / clock.seconds if clock.seconds else places
        kept, name = thinned(values), as_text(entry.label) * (not alone)
        curve = hv.Curve((time[kept], values[kept]), *dims, label=name)
        parts.append(curve.opts(color=SERIES[2] if alone else entry.colour, line_width=1.5))
        peaks = calcium.transients["peak_time"].values[calcium.transients["contracts"].values == 0]
        if peaks.size:
            frames = np.rint(np.interp(peaks, calcium.time, np.arange(time.size))).astype(int)
            marks = hv.Scatter((time[frames], values[frames]), *dims)
            parts.append(marks.opts(color=WARM, marker="x", size=9, line_width=2))
            title = f"{_RATIO}\n× no contraction"
    every = np.concatenate([[1.0], *(calcium.fluorescence for _, calcium in shown)])
    low, high = np.nanmin(every), max(np.nanmax(every), 1.1)
    times = np.concatenate([clock.places(each)[[0, -1]] for each in recordings])
    return hv.Overlay(parts).opts(
        title=title,
        ylabel="",
        yticks=3,
        ylim=(low - 0.08 * (high - low), high + 0.08 * (high - low)),
        xlim=(times.min() - 0.01 * np.ptp(times), times.max() + 0.01 * np.ptp(times)),
        **plot_options(named=not alone),
    )


def calcium_loop(recordings: Sequence[Recording]) -> Any:
    """Plot the mean beat's force against its calcium. A dot marks a point of the upstroke."""
    shown = _with_calcium(recordings)
    of_layer = any(entry.recording.is_monolayer for entry, _ in shown)
    name = "total_force" if of_layer else "contractile_force"
    dims, parts, named = (_RATIO, label(schema.TRACTION[name])), [], False
    for entry, calcium in shown:
        for period, beats in entry.periods.items():
            lead, peak, rise = map(beats.averaged.column, ("calcium_lead", *BEAT_TIMES[:2]))
            if not (whole := np.flatnonzero(np.isfinite(lead + rise))[:_MOST_BEATS]).size:
                continue
            before = np.median((1.5 * rise + lead.clip(0))[whole])
            gaps = np.diff(calcium.transients["peak_time"].values)  # one period closes the loop
            length = min(np.median(gaps) if gaps.size else np.inf, _LONGEST_LOOP)
            lags = np.linspace(0, length, _POINTS) - before
            ratio = _mean_at(peak[whole, None] + lags, calcium.time, calcium.fluorescence)
            force = _mean_at(peak[whole, None] + lags, entry.recording.time, entry.trace(name))
            words = ", ".join(filter(None, [entry.label * (len(shown) > 1), period]))
            colour = SERIES[1] if len(shown) == 1 and period == "after" else entry.colour
            dash, named = "dashed" if period == "before" else "solid", named or bool(words)
            rising = [int(np.argmax(ratio > (np.nanmin(ratio) + np.nanmax(ratio)) / 2))]
            parts += [
                hv.Curve((ratio, force), *dims, label=as_text(words)).opts(
                    color=colour, line_dash=dash
                ),
                hv.Scatter((ratio[rising], force[rising]), *dims).opts(color=colour, size=8),
            ]
    return hv.Overlay(parts).opts(
        title="Force against calcium, mean beat\n● calcium rises",
        padding=0.06,
        **plot_options(named=named),
    )


def _with_calcium(recordings: Sequence[Recording]) -> list[tuple[LegendEntry, CellCalcium]]:
    every = legend_entries(recordings)
    return [(entry, calcium) for entry in every if (calcium := CellCalcium.of(entry))]


def _mean_at(times: Any, time: Any, values: Any) -> Any:
    """Average a trace over the rows of `times`, where they lie within the recording."""
    known = np.isfinite(values)
    each = np.interp(times, time[known], values[known], left=np.nan, right=np.nan)
    return np.ma.masked_invalid(each).mean(axis=0).filled(np.nan)
