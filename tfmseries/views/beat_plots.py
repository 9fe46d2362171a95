"""The average beat, and the strength of the beat against the rate of the stimuli."""

from collections.abc import Iterator, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.store import schema
from tfmseries.views.legend import LegendEntry, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import SERIES, as_text, label
from tfmseries.views.traces import band, plot_options


def average_beat(recordings: Sequence[Recording]) -> Any:
    """Plot the mean twitch of each recording or cell with its sd, before and after any event."""
    shown = [each for each in legend_entries(recordings) if each.beats is not None]
    split = any(each.event_time is not None for each in recordings)
    by_force = all(each.has("contractile_force") for each in shown) and (
        any(each.cell for each in shown) or (split and not any(r.is_monolayer for r in recordings))
    )
    if not by_force:
        shown = [
            each for each in legend_entries(recordings, by_cell=False) if each.beats is not None
        ]
    dims = (
        "Time from the peak (s)" if by_force or split else "Time from half upstroke (s)",
        "Contractile force (nN)" if by_force else "Contraction (µm)",
    )
    lines, parts = list(_lines(shown)), []
    for entry, period, name, style in lines:
        if by_force or split:
            trace = entry.trace("contractile_force") if by_force else _twitch(entry, "contraction")
            lag, mean, spread = entry.periods[period].mean_curve(entry.recording.time, trace)
        else:
            lag, mean, spread = (
                _twitch(entry, n) for n in ("lag", "average_beat", "average_beat_std")
            )
        parts += [
            band(lag, mean, np.nan_to_num(spread), dims, style["color"]),
            hv.Curve((lag, mean), *dims, label=name).opts(**style),
        ]
    paced = all(entry.periods[period].paced.any() for entry, period, _, _ in lines)
    title = f"Average {'paced ' * paced}beat ± sd"
    return hv.Overlay(parts).opts(
        title=title, **plot_options(named=any(name for _, _, name, _ in lines))
    )


def force_frequency(recordings: Sequence[Recording]) -> Any:
    """Plot the paced beats' strength against the rate of their stimuli, with the sd as a band."""
    shown = [each for each in legend_entries(recordings) if each.has_several_rates]
    names = {each.recording.strength for each in shown}
    strength = names.pop() if len(names) == 1 else "amplitude"
    dims, parts, top = ("Stimulus rate (Hz)", label(schema.BEATS[strength])), [], 0.0
    lines = list(_lines(shown))
    for entry, period, name, style in lines:
        groups = entry.periods[period].by_stimulus_rate()
        rates = np.array(list(groups))
        means = np.array([each.mean(strength) for each in groups.values()])
        spread = np.nan_to_num([each.std(strength) for each in groups.values()])
        top = np.fmax.reduce(means + spread, initial=top)
        parts += [
            band(rates, means, spread, dims, style["color"]),
            hv.Curve((rates, means), *dims, label=name).opts(**style),
            hv.Scatter((rates, means), *dims).opts(color=style["color"], size=7),
        ]
    return hv.Overlay(parts).opts(
        title="Strength against rate ± sd",
        ylim=(0, 1.1 * top or 1),
        padding=0.05,
        **plot_options(named=any(name for _, _, name, _ in lines)),
    )


def _lines(shown: Sequence[LegendEntry]) -> Iterator[tuple[LegendEntry, str, str, dict[str, str]]]:
    """Yield each entry and period that has beats, with the name and the style of its line."""
    for entry in shown:
        for period in (period for period, beats in entry.periods.items() if len(beats)):
            named = len(shown) > 1 or entry.cell is not None
            name = ", ".join(filter(None, [entry.label * named, period]))
            style = {
                "color": entry.colour,
                "line_dash": "dashed" if period == "before" else "solid",
            }
            if len(shown) == 1 and period == "after":
                style["color"] = SERIES[1]
            yield entry, period, as_text(name), style


def _twitch(entry: LegendEntry, name: str) -> Any:
    return entry.recording.tree["twitch"].dataset[name].values
