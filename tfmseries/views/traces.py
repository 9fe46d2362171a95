"""Numbers over time, and the evidence of one frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.views.legend import LegendEntry, TimeAxis, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.views.style import ACCENT, INK, PLOT, WARM, as_text, label

_MOST_POINTS = 20_000  # ten for each pixel of a wide screen
_FEW_FRAMES = 40  # each of which gets a dot
_PLACE_FRAMES = 1000  # each is read from the store, which must not keep the user waiting
# The mark of a beat that the user has left out.
EXCLUDED: dict[str, Any] = {"marker": "square", "color": INK, "fill_color": "white", "size": 9}


def trace_names(recording: Recording) -> list[str]:
    """List the read-outs to plot over time: the results, and then those of the fit."""
    names = [
        name
        for name, each in schema.TRACTION.items()
        if each.plotted and name in recording.per_frame and recording.applies(each)
    ]
    first = ("mean_traction", "contractile_force", "contractile_moment")
    return sorted(
        names,
        key=lambda name: first.index(name) if name in first else len(first) + is_diagnostic(name),
    )


def is_diagnostic(name: str) -> bool:
    """Whether a read-out describes the fit, and not the cell."""
    return schema.TRACTION[name].compared == schema.Section.FIT


def trace(
    recordings: Sequence[Recording],
    name: str,
    *,
    mark_excluded: bool = True,
    cell: int | None = None,
) -> Any:
    """Plot a read-out over time for each recording or cell, or one `cell`. Stronger points up."""
    declared, clock = schema.TRACTION[name], TimeAxis.of(recordings)
    shown = [
        each
        for each in legend_entries(recordings, by_cell=name in schema.CELLS)
        if each.has(name) and (cell is None or each.cell in (None, cell))
    ]
    logarithmic, title = name.startswith("lambda"), label(declared)
    curves = [
        np.where(np.isfinite(values) & ((values > 0) | (not logarithmic)), values, np.nan)
        for values in (each.trace(name) for each in shown)
    ]
    finite = np.concatenate([values[np.isfinite(values)] for values in curves])
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 10.0)
    if logarithmic:
        limits = min(low / 1.5, 0.8 * 10 ** np.floor(np.log10(high))), high * 8
    else:
        low, high = min(low, 0), max(high, 0)
        limits = low - 0.08 * (high - low or 1), high + 0.08 * (high - low or 1)
    dims = hv.Dimension("time", label=clock.label), hv.Dimension(name)
    parts = [
        part
        for each, values in zip(shown, curves, strict=True)
        for part in _line(each, clock.places(each.recording), values, dims, len(shown) > 1)
    ]
    for each in shown if logarithmic else ():  # where λ is infinite
        resting = clock.places(each.recording)[each.recording.status == Status.AT_REST]
        if resting.size:
            marks = hv.Scatter(
                [(time, 4 * high) for time in resting[:: 1 + resting.size // 2000]], *dims
            )
            parts.append(marks.opts(color=each.colour, alpha=0.5, marker="triangle", size=5))
            title = f"{label(declared)}   ▲ at rest"
    if declared.inflated and any(not each.masked for each in recordings):
        title += ", which noise inflates"
    if name in schema.FORCES | schema.PER_AREA | schema.SHAPED_FORCES:
        marks = list(_protocol_marks(shown, curves, clock, dims, limits, mark_excluded))
        parts += [mark for _, mark in marks]
        if keys := dict.fromkeys(key for key, _ in marks if key):
            title += "\n" + "   ".join(keys)
    times = np.concatenate([clock.places(each)[[0, -1]] for each in recordings])
    margin = 0.01 * np.ptp(times) or 0.5
    options = {"ylim": limits, "xlim": (times.min() - margin, times.max() + margin)}
    scale = {"logy": True} if logarithmic else {"yticks": 3, "invert_yaxis": declared.downward}
    return hv.Overlay(parts).opts(
        title=title, ylabel="", **options, **scale, **plot_options(named=len(shown) > 1)
    )


def _line(entry: LegendEntry, time: Any, values: Any, dims: Any, named: bool) -> Iterator[Any]:
    """Draw one line, and mark its doubtful frames."""

    def marks(frames: Any, **style: Any) -> Any:
        return hv.Scatter((time[frames], values[frames]), *dims).opts(**style)

    kept, colour, recording = thinned(values), entry.colour, entry.recording
    curve = hv.Curve((time[kept], values[kept]), *dims, label=as_text(entry.label) * named)
    yield curve.opts(color=colour, line_width=1.5)
    if recording.frames <= _FEW_FRAMES:
        yield marks(slice(None), color=colour, size=5)
    if (doubtful := np.flatnonzero(recording.status == Status.DOUBTFUL)).size:
        yield marks(doubtful[:: 1 + doubtful.size // 2000], color=WARM, marker="x", size=7)


def _beat_marks(
    entry: LegendEntry, mark_excluded: bool
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield each kind of beat that a line has, with its key, its times in s and its style."""
    beats, ring = entry.all_beats, {"color": entry.colour, "fill_color": "white", "size": 7}
    peaks, ring = beats.column("peak_time"), ring | {"line_width": 1.5}
    if beats.paced.any():
        yield "○ paced", peaks[beats.paced], ring
        yield (
            "◆ extra",
            peaks[~beats.paced],
            {"color": entry.colour, "marker": "diamond", "size": 11},
        )
    else:
        yield "", peaks, ring
    if mark_excluded:
        yield "□ left out", np.array(entry.rhythm.get("left_out_chosen_times", [])), EXCLUDED


def _protocol_marks(
    shown: Sequence[LegendEntry],
    curves: Sequence[Any],
    clock: TimeAxis,
    dims: Any,
    limits: tuple[float, float],
    mark_excluded: bool,
) -> Iterator[tuple[str, Any]]:
    """Mark the beats on the lines, the stimuli under them, and the event. Each comes with its key."""
    for entry, values in zip(shown, curves, strict=True):
        places, time = clock.places(entry.recording), entry.recording.time
        for key, times, style in _beat_marks(entry, mark_excluded):
            if (times := times[(times >= time[0]) & (times <= time[-1])]).size:
                frames = np.rint(np.interp(times, time, np.arange(time.size))).astype(int)
                yield key, hv.Scatter((places[frames], values[frames]), *dims).opts(**style)
    floor = np.interp(0.97 if schema.TRACTION[dims[1].name].downward else 0.03, (0, 1), limits)
    # One cell of each recording stands for all: the first that tells when the stimuli came.
    ranked = sorted(shown, key=lambda entry: not entry.rhythm.get("stimulus_times"))
    entries = {entry.recording: entry for entry in reversed(ranked)}
    for recording, entry in entries.items():
        places, colour = clock.places(recording), entry.colour if len(entries) > 1 else INK
        if stimuli := entry.rhythm.get("stimulus_times"):
            at = np.interp(stimuli, recording.time, places)
            marks = hv.Scatter((at, np.full(at.size, floor)), *dims)
            key = "▲ paced beat due" if entry.rhythm.get("pacing_rate") else "▲ stimulus"
            yield key, marks.opts(color=colour, marker="triangle", size=6, line_width=0)
        if (event := recording.event_time) is not None:
            line = hv.Curve(([np.interp(event, recording.time, places)] * 2, list(limits)), *dims)
            yield "¦ event", line.opts(color=colour, line_dash="dashed", line_width=1)


def plot_options(*, named: bool) -> dict[str, Any]:
    """Return the options of a plot, with a legend if its lines are `named`."""
    legend = {"show_legend": True, "legend_position": "right", "legend_limit": 99}
    return PLOT | (legend if named else {})


def thinned(values: Any) -> Any:
    """The frames to draw: all, or in a very long movie the extremes of each stretch."""
    if values.size <= _MOST_POINTS:
        return slice(None)
    length = -(-2 * values.size // _MOST_POINTS)
    rows = np.nan_to_num(values[: values.size // length * length]).reshape(-1, length)
    return np.unique([rows.argmin(axis=1), rows.argmax(axis=1)] + length * np.arange(len(rows)))


@dataclass(frozen=True, eq=False)
class EvidenceData:
    """The log evidence of one frame against λ, with its maximum and the plot's limits."""

    title: str
    curve: tuple[Any, Any]
    top: tuple[Any, Any]
    xlim: tuple[float, float]
    ylim: tuple[float, float]


def evidence_data(recording: Recording, frame: int, *, named: bool) -> EvidenceData:
    """Read what the plot of one frame's evidence shows."""
    lam, values = (
        recording.per_frame.variables[f"trial_{name}"][frame].values
        for name in ("lambda", "evidence")
    )
    best = recording.overall.trace("lambda_l2")[frame]
    title = (
        f"Evidence: highest at λ = {best:.3g}"
        if np.isfinite(best)
        else "Evidence: highest for no traction"
    )
    if not np.isfinite(values).all():
        lam, values, title = np.array([1, 10]), np.full(2, np.nan), "Evidence: none for this frame"
    lowest, top = (
        float(min(np.nan_to_num(values).min(), -1)),
        np.array([best] if np.isfinite(best) else []),
    )
    return EvidenceData(
        as_text(f"{recording.name}. {title}") if named else title,
        (lam, values),
        (top, 0 * top),
        (float(lam[0]), float(lam[-1])),
        (1.05 * lowest, -0.08 * lowest),
    )


def evidence(recording: Recording, frame: int, *, named: bool) -> Any:
    """Plot one frame's log evidence against λ, less its maximum."""
    data, dims = (
        evidence_data(recording, frame, named=named),
        (hv.Dimension("trial", label="λ"), hv.Dimension("evidence", label="Log evidence")),
    )
    both = hv.Curve(data.curve, *dims).opts(color=ACCENT) * hv.Scatter(data.top, *dims).opts(
        color=WARM, size=9
    )
    return both.opts(
        title=data.title, logx=True, xlim=data.xlim, ylim=data.ylim, yformatter="%d", **PLOT
    )


def traction_at_point(
    recording: Recording, x: float, y: float, frame: int = 0, name: str = ""
) -> Any:
    """Plot the traction at the node nearest x, y in the frames around `frame`, with a 95% band."""
    first = int(np.clip(frame - _PLACE_FRAMES // 2, 0, max(recording.frames - _PLACE_FRAMES, 0)))
    window, clock = slice(first, first + _PLACE_FRAMES), TimeAxis.of([recording])
    node = recording.per_frame.isel(frame=window).sel(x=x, y=y, method="nearest")
    time = clock.places(recording)[window]
    parts, axis = [], hv.Dimension("place_time", label=clock.label)
    for variable, words, colour in (("tx", "right", ACCENT), ("ty", "down", WARM)):
        values = node[variable].values
        if f"{variable}_std" in node:
            parts.append(
                band(
                    time,
                    values,
                    1.96 * node[f"{variable}_std"].values,
                    (axis, "Traction (Pa)"),
                    colour,
                )
            )
        kind = hv.Curve if time.size > 1 else hv.Scatter
        parts.append(kind((time, values), axis, "Traction (Pa)", label=words).opts(color=colour))
    title = f"x = {float(node['x']):.1f}, y = {float(node['y']):.1f} µm"
    title += ", with 95% band" if len(parts) > 2 else ""
    return hv.Overlay(parts).opts(
        title=as_text(f"{name}: {title}" if name else f"At {title}"),
        **plot_options(named=len(parts) > 1),
    )


def band(x: Any, middle: Any, spread: Any, dims: Any, colour: str) -> Any:
    """Draw a pale band that reaches `spread` to either side of a curve."""
    area = hv.Area((x, middle - spread, middle + spread), dims[0], [dims[1], "upper"])
    return area.opts(color=colour, alpha=0.2, line_alpha=0)
