"""Numbers over time, the evidence of one frame, and the average beat."""

from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np

from tfmseries.status import Status
from tfmseries.store import schema
from tfmseries.views.recording import Recording
from tfmseries.views.style import ACCENT, FAINT, PLOT, WARM, label

_MOST_POINTS = 20_000  # ten for each pixel of a wide screen
_PLACE_FRAMES = 1000  # each is read from the store, which must not keep the user waiting


def trace_names(recording: Recording) -> list[str]:
    layer = "mean_traction" in recording.results  # which has no centre to pull towards
    return [
        name
        for name, each in schema.TRACTION.items()
        if each.plotted and name in recording.results and not (layer and each.leading)
    ]


def time_axis(recording: Recording) -> hv.Dimension:
    return hv.Dimension("time", label="Time (s)" if recording.timed else "Frame")


def trace(recording: Recording, name: str, colour: str = ACCENT) -> Any:
    """A per-frame variable. Beats are marked; so are frames at rest, where λ is infinite."""
    time, values, status = recording.time, recording.trace(name), recording.trace("status")
    dims, title = (
        (time_axis(recording), hv.Dimension(name)),
        label(schema.TRACTION[name]),
    )
    logarithmic = name.startswith("lambda")
    values = np.where(np.isfinite(values) & ((values > 0) | (not logarithmic)), values, np.nan)
    kept, finite = _thinned(values), values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 10.0)
    if logarithmic:
        limits, ceiling = (min(low / 1.5, 0.8 * 10 ** np.floor(np.log10(high))), high * 8), high * 4
    else:
        low, high = min(low, 0), max(high, 0)
        limits = low - 0.06 * (high - low or 1), high + 0.1 * (high - low or 1)
    parts = [hv.Curve((time[kept], values[kept]), *dims).opts(color=colour, line_width=1.5)]

    def mark(frames: Any, at: Any, **style: Any) -> None:
        parts.append(
            hv.Scatter((time[frames], np.broadcast_to(at, time.shape)[frames]), *dims).opts(**style)
        )

    if recording.frames <= 200:
        mark(slice(None), values, color=colour, size=3)
    if logarithmic and (resting := np.flatnonzero(status == Status.AT_REST)).size:
        mark(resting[:: 1 + resting.size // 2000], ceiling, color=FAINT, marker="triangle", size=5)
        title += "   ▲ at rest"
    if recording.beats is not None and name in schema.FORCES:
        peaks = np.rint(np.interp(recording.beats["peak_time"].values, time, np.arange(time.size)))
        mark(peaks.astype(int), values, color=colour, fill_color="white", size=7, line_width=1.5)
    if (doubtful := np.flatnonzero(status == Status.DOUBTFUL)).size:
        mark(doubtful[:: 1 + doubtful.size // 2000], values, color=WARM, marker="x", size=7)
    if schema.TRACTION[name].inflated and "mask" not in recording.results:
        title += ", no mask: noise inflates it"
    ticks = {} if logarithmic else {"yticks": 3}
    margin = 0.01 * np.ptp(time) or 0.5
    options = {"ylim": limits, "xlim": (time[0] - margin, time[-1] + margin), "logy": logarithmic}
    return hv.Overlay(parts).opts(title=title, ylabel="", **options, **ticks, **PLOT)


def _thinned(values: Any) -> Any:
    """The frames to draw: all, or in a very long movie the extremes of each stretch."""
    if values.size <= _MOST_POINTS:
        return slice(None)
    length = -(-2 * values.size // _MOST_POINTS)
    rows = np.nan_to_num(values[: values.size // length * length]).reshape(-1, length)
    return np.unique([rows.argmin(axis=1), rows.argmax(axis=1)] + length * np.arange(len(rows)))


def overlaid(plots: list[Any]) -> Any:
    """Traces of one variable from several recordings, on one scale."""
    options = [plot.opts.get().kwargs for plot in plots]
    limits = {
        axis: (min(each[axis][0] for each in options), max(each[axis][1] for each in options))
        for axis in ("xlim", "ylim")
    }
    return hv.Overlay([part for plot in plots for part in plot]).opts(**options[0] | limits)


@dataclass(frozen=True, eq=False)
class EvidenceData:
    title: str
    curve: tuple[Any, Any]
    top: tuple[Any, Any]
    xlim: tuple[float, float]
    ylim: tuple[float, float]


def evidence_data(recording: Recording, frame: int) -> EvidenceData:
    lam, values = (
        recording.results.variables[f"trial_{name}"][frame].values
        for name in ("lambda", "evidence")
    )
    best = recording.trace("lambda_l2")[frame]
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
        title,
        (lam, values),
        (top, 0 * top),
        (float(lam[0]), float(lam[-1])),
        (1.05 * lowest, -0.08 * lowest),
    )


def evidence(recording: Recording, frame: int) -> Any:
    """The log evidence against λ, less its maximum."""
    data, dims = (
        evidence_data(recording, frame),
        (hv.Dimension("trial", label="λ"), hv.Dimension("evidence", label="Log evidence")),
    )
    both = hv.Curve(data.curve, *dims).opts(color=ACCENT) * hv.Scatter(data.top, *dims).opts(
        color=WARM, size=9
    )
    return both.opts(
        title=data.title, logx=True, xlim=data.xlim, ylim=data.ylim, yformatter="%d", **PLOT
    )


def place(recording: Recording, x: float, y: float, frame: int = 0) -> Any:
    """The traction at the node nearest x, y over the frames around `frame`, with a 95% band."""
    first = int(np.clip(frame - _PLACE_FRAMES // 2, 0, max(recording.frames - _PLACE_FRAMES, 0)))
    window = slice(first, first + _PLACE_FRAMES)
    node, time = (
        recording.results.isel(frame=window).sel(x=x, y=y, method="nearest"),
        recording.time[window],
    )
    parts, axis = [], hv.Dimension("place_time", label=time_axis(recording).label)
    for name, colour in (("tx", ACCENT), ("ty", WARM)):
        values = node[name].values
        if f"{name}_std" in node:
            spread = 1.96 * node[f"{name}_std"].values
            band = hv.Area(
                (time, values - spread, values + spread), axis, ["Traction (Pa)", "upper"]
            )
            parts.append(band.opts(color=colour, alpha=0.2, line_alpha=0))
        kind = hv.Curve if time.size > 1 else hv.Scatter
        parts.append(kind((time, values), axis, "Traction (Pa)", label=name).opts(color=colour))
    title = f"Traction at x = {float(node['x']):.1f}, y = {float(node['y']):.1f} µm" + (
        ", with 95% band" if len(parts) > 2 else ""
    )
    return hv.Overlay(parts).opts(
        title=title, **PLOT | {"show_legend": True, "legend_position": "right"}
    )


def average_beat(recording: Recording) -> Any:
    """The mean twitch, with its standard deviation between beats."""
    twitch = recording.tree["twitch"].to_dataset()
    lag, mean, spread = (
        twitch[name].values for name in ("lag", "average_beat", "average_beat_std")
    )
    dims, spread = ("Time from half upstroke (s)", "Contraction (µm)"), np.nan_to_num(spread)
    band = hv.Area((lag, mean - spread, mean + spread), dims[0], [dims[1], "upper"])
    both = band.opts(color=ACCENT, alpha=0.25, line_alpha=0) * hv.Curve((lag, mean), *dims).opts(
        color=ACCENT
    )
    return both.opts(title="Average beat ± sd", **PLOT)
