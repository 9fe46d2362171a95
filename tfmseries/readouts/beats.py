"""The timing and strength of each beat, and the rhythm of a recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.twitches import Twitch, find_twitches, scatter, smoother

FEWEST_FRAMES = 8  # a beat and a rest on either side take no fewer
LONGEST_INTERVAL = 5.0  # s; frames further apart are a time-lapse, in which nothing is a beat
FEWEST_UPSTROKE_FRAMES = 3.0  # fewer do not fix the cubic that times it
_SUBSTEPS = 20  # points per frame at which the curve is searched
# A judgement: steady cells vary by a few percent, and a skipped beat doubles an interval.
_VARIABLE, _OUTLYING = 0.1, 0.25  # the intervals' sd, and one's distance from the median
_PEAKS = {
    "peak_force": "total_force",
    "peak_contractile_force": "contractile_force",
    "peak_moment": "contractile_moment",
    "peak_energy": "strain_energy",
}


@dataclass(frozen=True, eq=False)
class Beats:
    """A row for each beat by stored name, and the average beat at `lag` s from its upstroke."""

    rows: list[dict[str, float]]
    lag: Floats
    average: Floats
    spread: Floats

    @classmethod
    def none(cls) -> "Beats":
        return cls([], np.zeros(0), np.zeros(0), np.zeros(0))

    def column(self, name: str) -> Floats:
        return np.array([row[name] for row in self.rows], float)

    def rhythm(self, frame_interval: float, pacing: float | None = None) -> dict[str, Any]:
        """What holds for the whole recording; None where there are too few beats to tell."""
        intervals = self.column("interval")
        intervals = intervals[np.isfinite(intervals)]
        variability = (
            float(intervals.std(ddof=1) / intervals.mean()) if intervals.size > 1 else None
        )
        outlying = (
            intervals.size > 1 and np.abs(intervals / np.median(intervals) - 1).max() > _OUTLYING
        )
        upstroke = np.median(self.column("time_to_peak")) if self.rows else np.inf
        return {
            "beat_rate": float(1 / intervals.mean()) if intervals.size else None,
            "interval_variability": variability,
            "irregular": bool(outlying or (variability or 0) > _VARIABLE),
            "double_peaks": bool(self.column("double_peak").any()),
            "undersampled": bool(upstroke < FEWEST_UPSTROKE_FRAMES * frame_interval),
        }


def measure_beats(time: Floats, contraction: Contraction, traces: Mapping[str, Floats]) -> Beats:
    """`traces` are the forces that `_PEAKS` names and the work, at each `time`."""
    signal = contraction.signal
    floor = 1e-4 * float(np.ptp(signal))
    noise = max(min(scatter(signal), contraction.noise), floor)
    smooth = smoother(time, signal, noise)
    curve = smooth(signal)
    # Neighbouring vectors share noise, which makes it up to three times the formal figure.
    noise = max(min(scatter(signal), 3 * contraction.noise), floor)
    level, splines = curve(time), {name: smooth(v) for name, v in traces.items()}
    rows, kept, upstrokes, previous = [], [], [], np.nan
    for twitch in find_twitches(time, level, noise):
        row, upstroke = _timing(time, level, curve, twitch)
        row["interval"], previous = upstroke - previous, upstroke
        if twitch.whole:
            rows.append(row | _strength(time, traces, splines, twitch, row["peak_time"]))
            kept.append(twitch)
            upstrokes.append(upstroke)
        elif not rows:
            previous = np.nan
    if not rows:
        return Beats.none()
    return Beats(rows, *_average(time, level, curve, kept, np.array(upstrokes)))


def _fine(time: Floats, twitch: Twitch) -> Floats:
    start, stop = twitch.before[-1], twitch.after[0]
    return np.linspace(time[start], time[stop], _SUBSTEPS * (stop - start) + 1)


def _timing(
    time: Floats, level: Floats, curve: Any, twitch: Twitch
) -> tuple[dict[str, float], float]:
    """A beat's times and speeds, and when its upstroke is half done."""
    fine = _fine(time, twitch)
    above = curve(fine) - twitch.baseline(time, level, fine)
    top, speed = int(above.argmax()), np.gradient(above, fine)
    crossings = {p: _crossings(fine, above, p / 100 * above[top]) for p in (10, 50, 90)}
    row = {f"width_{p}": down - up for p, (up, down) in crossings.items()}
    return row | {
        "peak_time": fine[top],
        "time_to_peak": fine[top] - crossings[10][0],
        "relaxation_time": crossings[10][1] - fine[top],
        "amplitude": above[top],
        "contraction_velocity": speed[: top + 1].max(),
        "relaxation_velocity": -speed[top:].min(),
        "double_peak": twitch.double,
    }, crossings[50][0]


def _crossings(time: Floats, values: Floats, level: float) -> tuple[float, float]:
    """When the values first rise above a level, and when they last fall below it."""
    over = np.flatnonzero(values >= level)
    up, down = [max(over[0] - 1, 0), over[0]], [min(over[-1] + 1, time.size - 1), over[-1]]
    return np.interp(level, values[up], time[up]), np.interp(level, values[down], time[down])


def _strength(
    time: Floats,
    traces: Mapping[str, Floats],
    splines: Mapping[str, Any],
    twitch: Twitch,
    peak: float,
) -> dict[str, float]:
    fine, work = _fine(time, twitch), traces["work"]
    force = splines["total_force"](fine) - twitch.baseline(time, traces["total_force"], fine)
    row = {
        name: splines[trace](peak) - twitch.baseline(time, traces[trace], peak)
        for name, trace in _PEAKS.items()
    }
    return row | {
        "peak_power": splines["work"](fine, 1).max(),
        "contraction_work": splines["work"](peak) - work[twitch.before].mean(),
        "net_work": work[twitch.after].mean() - work[twitch.before].mean(),
        "impulse": float(np.trapezoid(force, fine)),
    }


def _average(
    time: Floats, level: Floats, curve: Any, twitches: list[Twitch], upstrokes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Beats aligned at half of their upstroke, which is the best-timed point."""
    spans = np.array([time[[each.before[-1], each.after[0]]] for each in twitches])
    start, stop = np.median(spans - upstrokes[:, None], axis=0)
    lag = np.linspace(start - 0.1 * (stop - start), stop + 0.1 * (stop - start), 121)
    times = np.clip(upstrokes[:, None] + lag, time[0], time[-1])
    shapes = np.array(
        [
            curve(at) - each.baseline(time, level, at)
            for each, at in zip(twitches, times, strict=True)
        ]
    )
    spread = shapes.std(axis=0, ddof=1) if len(shapes) > 1 else np.full(lag.size, np.nan)
    return lag, shapes.mean(axis=0), spread
