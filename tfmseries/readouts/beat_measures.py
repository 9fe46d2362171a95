"""The times, sizes and speeds of one beat, measured on the curves that were fitted to the traces."""

from collections.abc import Mapping

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.template import Curve
from tfmseries.readouts.twitches import Twitch

_SUBSTEPS = 20  # points per frame at which the curve is searched
PEAKS = {
    "peak_force": "total_force",
    "peak_contractile_force": "contractile_force",
    "peak_moment": "contractile_moment",
    "peak_energy": "strain_energy",
    "peak_axial_force": "axial_force",
    "peak_transverse_force": "transverse_force",
    "peak_force_per_area": "force_per_area",
}


def _fine(time: Floats, twitch: Twitch) -> Floats:
    steps = _SUBSTEPS * (twitch.stop - twitch.start)
    return np.linspace(time[twitch.start], time[twitch.stop], steps + 1)


def beat_timing(time: Floats, level: Floats, curve: Curve, twitch: Twitch) -> dict[str, float]:
    """Measure a beat's times, size and speeds."""
    fine = _fine(time, twitch)
    above = curve(fine) - twitch.baseline(time, level, fine)
    top, speed = int(above.argmax()), np.diff(above) / np.diff(fine)
    crossings = {p: _crossings(fine, above, p / 100 * above[top]) for p in (10, 50, 90)}
    row = {f"width_{p}": down - up for p, (up, down) in crossings.items()}
    return row | {
        "upstroke": np.fmin(crossings[50][0], fine[top]),
        "end": np.fmin(crossings[10][1], fine[-1]),
        "peak_time": fine[top],
        "time_to_peak": fine[top] - crossings[10][0],
        "relaxation_time": crossings[10][1] - fine[top],
        "amplitude": above[top],
        "contraction_velocity": speed[: top + 1].max(),
        "relaxation_velocity": -speed[max(top - 1, 0) :].min(),
        "double_peak": bool(twitch.others),
    }


def _crossings(time: Floats, values: Floats, level: float) -> tuple[float, float]:
    """Return when the values first rise above a level, and when they last fall below it."""
    over = np.flatnonzero(values >= level)
    up, down = [max(over[0] - 1, 0), over[0]], [min(over[-1] + 1, time.size - 1), over[-1]]
    return np.interp(level, values[up], time[up]), np.interp(level, values[down], time[down])


def beat_strength(
    time: Floats,
    levels: Mapping[str, Floats],
    top: Mapping[str, float],
    work: Curve,
    twitch: Twitch,
    peak: float,
) -> dict[str, float]:
    """Measure a beat's forces, work and power, from their curves at the frames and at the peak."""
    row = {
        name: top[trace] - twitch.baseline(time, levels[trace], peak) if trace in top else np.nan
        for name, trace in PEAKS.items()
    }
    at, fine = time[twitch.frames], _fine(time, twitch)
    force, rest = levels["total_force"], levels["work"][twitch.before].mean()
    power = np.diff(work(fine)) / np.diff(fine)
    row |= {
        "peak_power": power.max(),
        "peak_relaxation_power": -power.min(),
        "contraction_work": top["work"] - rest,
        "net_work": levels["work"][twitch.after].mean() - rest,
        "impulse": float(np.trapezoid(force[twitch.frames] - twitch.baseline(time, force, at), at)),
    }
    if twitch.before is twitch.after:  # an end of the frames has taken the foot of the beat
        lost = "relaxation_time" if twitch.before[0] < twitch.peak else "time_to_peak"
        row |= dict.fromkeys(("width_10", "net_work", lost), np.nan)
    return row


def within_frames(
    row: Mapping[str, float],
    time: Floats,
    level: Floats,
    levels: Mapping[str, Floats],
    twitch: Twitch,
) -> dict[str, float]:
    """Limit sizes and speeds to what the frames show, where they are too few to fix the curve."""
    at, work = time[twitch.frames], levels["work"]
    forces = {name: levels[trace] for name, trace in PEAKS.items() if trace in levels}
    seen = {
        name: values[twitch.frames] - twitch.baseline(time, values, at)
        for name, values in [("amplitude", level), *forces.items()]
    }
    speed = np.diff(seen["amplitude"]) / np.diff(at)
    power = np.diff(work[twitch.frames]) / np.diff(at)
    seen |= {
        "contraction_velocity": speed,
        "relaxation_velocity": -speed,
        "peak_power": power,
        "peak_relaxation_power": -power,
        "contraction_work": work[twitch.frames] - work[twitch.before].mean(),
    }
    return {name: np.clip(row[name], each.min(), each.max()) for name, each in seen.items()}


def average_beat(
    time: Floats, level: Floats, curve: Curve, twitches: list[Twitch], upstrokes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Average the beats, aligned at half of their upstroke, which is the best-timed point."""
    spans = np.array([time[[each.start, each.stop]] for each in twitches])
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
