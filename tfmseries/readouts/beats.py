"""The timing and strength of each beat, and the rhythm of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from tfmseries.arrays import Floats
from tfmseries.readouts.amplitudes import MIN_FRAMES_PER_INTERVAL, alternans, relaxation, trend
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.detection import Detection, detect_twitches
from tfmseries.readouts.intervals import WEAK, after_contractions, overdue, timing_events
from tfmseries.readouts.pacing import capture
from tfmseries.readouts.sampling import OVER_NOISE, glitches, is_coarse, signal_noise
from tfmseries.readouts.template import Curve
from tfmseries.readouts.train import SIGNIFICANT, BeatTrain
from tfmseries.readouts.twitches import Course, Omission, Twitch, TwitchSearch, find_twitches

FEWEST_FRAMES = 8  # a beat and a rest on either side take no fewer
_LONGEST_INTERVAL = 5.0  # s; frames further apart are a time-lapse, in which nothing is a beat
FEWEST_UPSTROKE_FRAMES = 3.0  # fewer do not fix the cubic that times it
_RISE_ERROR = 0.04  # the relative sd of an upstroke's duration that is left without noise
_SUBSTEPS = 20  # points per frame at which the curve is searched
# Frames miss the top of a parabola by up to 1/8 of their second difference. On simulated twitches
# it is up to these shares, the second where beats take two or three frames.
_PEAK_MISS = 0.2
_COARSE_PEAK_MISS = 0.5
_MAX_PEAK_MISS = 0.08  # of the amplitude; a judgement, at which the mean beat is about 2% too low
_BARELY_SEEN = 0.4  # of the largest beat; frames that catch so little of one may miss another
_PEAKS = {
    "peak_force": "total_force",
    "peak_contractile_force": "contractile_force",
    "peak_moment": "contractile_moment",
    "peak_energy": "strain_energy",
}
_LINEAR = ("contractile_force", "contractile_moment")


@dataclass(frozen=True, eq=False)
class Beats:
    """The beats of a recording: a row for each, and their average at `lag` s from the upstroke."""

    rows: list[dict[str, float]]
    lag: Floats
    average: Floats
    spread: Floats
    train: BeatTrain
    findings: dict[str, Any]  # those of `rhythm` that need nothing but the signal
    longest_rise: float = np.inf  # s; the usual time to peak is no longer than this

    @classmethod
    def none(cls, left_out: Sequence[tuple[float, Omission]] = ()) -> "Beats":
        """Return the result for a recording without beats."""
        empty = np.zeros(0)
        train = BeatTrain(
            empty, empty, empty, empty, empty, np.zeros((0, 2)), empty, empty, 0.0, 0.0
        )
        return cls(
            [],
            empty,
            empty,
            empty,
            train,
            _rhythm_findings(train, empty, empty, [], [], left_out)[1],
        )

    def column(self, name: str) -> Floats:
        """Return one variable of every beat, by its stored name."""
        return np.array([row[name] for row in self.rows], float)

    def rhythm(self, frame_interval: float, pacing: float | None = None) -> dict[str, Any]:
        """Return the findings for the whole recording, with None where beats are too few to tell.

        `pacing` is the stimulator's rate in Hz. Every value can be written as JSON.
        """
        brief = self.longest_rise < FEWEST_UPSTROKE_FRAMES * frame_interval
        return self.findings | {
            "double_peaks": bool(self.column("double_peak").any()),
            "undersampled": brief,
            "peaks_missed": brief
            and bool(np.median(self.train.shortfall / self.train.amplitude) > _MAX_PEAK_MISS),
            "wave_speed": None,  # a beating sheet's are measured apart
            "wave_direction": None,
            "pacing_rate": float(pacing) if pacing else None,
            "capture": capture(self.train, self.column("premature"), pacing) if pacing else None,
        }


def is_time_lapse(time: Floats | None) -> bool:
    """Tell whether the frames are known to lie too far apart to show a beat."""
    return time is not None and time.size > 1 and bool(np.median(np.diff(time)) > _LONGEST_INTERVAL)


def measure_beats(time: Floats, contraction: Contraction, traces: Mapping[str, Floats]) -> Beats:
    """Find the beats in a contraction signal, and measure their timing and strength.

    `traces` are the forces that `_PEAKS` names and the work, at each `time` in s.
    """
    if time.size < FEWEST_FRAMES - 1:
        return Beats.none()
    noise = signal_noise(contraction.signal, contraction.noise)
    coarse = is_coarse(time, contraction.signal, max(OVER_NOISE * noise, contraction.crosstalk))
    is_glitch = np.zeros(time.size, bool) if coarse else glitches(contraction.signal, noise)
    left_out = [(float(when), Omission.GLITCH) for when in time[is_glitch]]
    time, signal = time[~is_glitch], contraction.signal[~is_glitch]
    if not np.ptp(signal) or time.size < FEWEST_FRAMES - 1:
        return Beats.none(left_out)
    step = float(np.median(np.diff(time)))
    found, error, slack = None, noise, step  # frames too coarse for a fit are taken as they are
    if not coarse:
        if not (found := detect_twitches(time, signal, noise, contraction.noise)):
            return Beats.none(left_out)
        error, slack = found.height_error, SIGNIFICANT * found.time_error

    def through(values: Floats, linear: bool = True) -> Curve:
        return found.fit.curve(values, linear) if found else PchipInterpolator(time, values)

    curve = through(signal)
    level = curve(time)
    course = _course(time, signal, level, found, noise, error, contraction.crosstalk)
    search = find_twitches(course) if course else TwitchSearch([], [], [])
    left_out += search.left_out
    if not search.twitches:
        return Beats.none(left_out)
    timed = [_timing(time, level, curve, twitch) for twitch in search.twitches]
    twitches, rows, after_contraction_times = _without_after_contractions(
        time, level, search.twitches, timed, coarse
    )
    longest_rise = float(np.median([row["time_to_peak"] for row in rows]))
    if found:
        longest_rise *= 1 + 2.5 * float(np.hypot(found.fit.rise_error, _RISE_ERROR))
    brief = longest_rise < FEWEST_UPSTROKE_FRAMES * step
    traces = {name: traces[name][~is_glitch] for name in (*_PEAKS.values(), "work")}
    curves = {name: through(values, name in _LINEAR) for name, values in traces.items()}
    levels = {name: each(time) for name, each in curves.items()}
    peaks = np.array([row["peak_time"] for row in rows])
    tops = {name: each(peaks) for name, each in curves.items()}
    for n, (row, twitch) in enumerate(zip(rows, twitches, strict=True)):
        top = {name: float(values[n]) for name, values in tops.items()}
        row |= _strength(time, levels, top, curves["work"], twitch, row["peak_time"])
        if brief:
            row |= _within_frames(row, time, level, levels, twitch)
    doubt = error + contraction.crosstalk / 4
    train = _train(time, level, twitches, rows, search, doubt, slack, coarse)
    if not brief:  # the fit finds the peak between the frames
        train = replace(train, shortfall=0 * train.shortfall)
    left_out += [(float(when), Omission.UNRESOLVED) for when in train.unresolved]
    columns, findings = _rhythm_findings(
        train, time, level, twitches, after_contraction_times, left_out
    )
    for n, row in enumerate(rows):
        row |= {name: float(values[n]) for name, values in columns.items()}
    average = _average(time, level, curve, twitches, train.upstroke)
    return Beats(rows, *average, train, findings, longest_rise)


def _course(
    time: Floats,
    signal: Floats,
    level: Floats,
    found: Detection | None,
    noise: float,
    error: float,
    crosstalk: float,
) -> Course | None:
    """Find the peaks of the curve that belong to twitches. Return None if there are none."""
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    tops, bumps = find_peaks(level, prominence=error if found else OVER_NOISE * noise, width=0)
    heights, widths = bumps["prominences"], bumps["widths"] * np.median(np.diff(time))
    if found:
        reach = 1.5 * found.fit.template.width + np.median(np.diff(time)) / 2
        first, stop = np.searchsorted(time[tops], [found.peaks - reach, found.peaks + reach])
        own = np.unique(
            [a + heights[a:b].argmax() for a, b in zip(first, stop, strict=True) if b > a]
        ).astype(int)
        tops, heights, widths = tops[own], heights[own], widths[own]
    if not tops.size:
        return None
    strong = heights > 0.3 * np.quantile(heights, 0.95)
    height, width = float(np.median(heights[strong])), float(np.median(widths[strong]))
    return Course(time, signal, level, tops, noise, error, crosstalk, not found, height, width)


def _without_after_contractions(
    time: Floats, level: Floats, twitches: list[Twitch], rows: list[dict[str, float]], coarse: bool
) -> tuple[list[Twitch], list[dict[str, float]], list[float]]:
    """Return the twitches and rows that are beats, and the after-contractions' peak times."""
    times, heights = (np.array([row[name] for row in rows]) for name in ("upstroke", "amplitude"))
    is_extra = after_contractions(times, heights)
    if coarse and is_extra.any():
        is_extra &= np.median(np.diff(times[~is_extra])) >= MIN_FRAMES_PER_INTERVAL * np.median(
            np.diff(time)
        )
    after_contraction_times = [float(rows[n]["peak_time"]) for n in np.flatnonzero(is_extra)]
    kept = np.flatnonzero(~is_extra)
    for n in kept:
        twitch = twitches[n]
        fused = [  # those that begin before the beat is over
            float(time[top])
            for top in twitch.others
            if top > twitch.peak
            and level[top] - twitch.baseline(time, level, time[top]) < WEAK * heights[n]
        ]
        rows[n]["after_contraction"] = bool(fused or is_extra[n + 1 : n + 2].any())
        after_contraction_times += fused
    return [twitches[n] for n in kept], [rows[n] for n in kept], sorted(after_contraction_times)


def _train(
    time: Floats,
    level: Floats,
    twitches: list[Twitch],
    rows: list[dict[str, float]],
    search: TwitchSearch,
    noise: float,
    slack: float,
    coarse: bool,
) -> BeatTrain:
    upstroke, end, amplitude, width = (
        np.array([row[name] for row in rows])
        for name in ("upstroke", "end", "amplitude", "width_50")
    )
    recorded = np.array([time[run][[0, -1]] for run in search.runs])
    lost = (Omission.CUT, Omission.HOLED, Omission.STEP)
    unseen = np.array([when for when, reason in search.left_out if reason in lost])
    hiding = recorded[1:, 0][recorded[1:, 0] - recorded[:-1, 1] > np.median(width)]
    interval = np.diff(upstroke, prepend=np.nan)
    interval[1:][
        np.diff(np.searchsorted(np.sort(np.r_[unseen, hiding]), upstroke, "right")) > 0
    ] = np.nan
    unresolved: list[float] = []
    faintest = max(_BARELY_SEEN * amplitude.max(), 2 * OVER_NOISE * noise)
    if coarse and amplitude.min() < faintest:
        for n, due in overdue(upstroke, interval).items():
            interval[n] = np.nan
            unresolved += due
    tops = np.array([twitch.peak for twitch in twitches])
    bend = np.maximum(2 * level[tops] - level[tops - 1] - level[tops + 1], 0)
    shortfall = _PEAK_MISS * bend
    if coarse:  # a frame on a beat's flank says nothing of its peak, so use the sharpest beat's
        shortfall = np.full(tops.size, _COARSE_PEAK_MISS * bend.max())
    return BeatTrain(
        upstroke,
        end,
        interval,
        amplitude,
        shortfall,
        recorded,
        unseen,
        np.array(unresolved),
        noise,
        slack,
        coarse,
    )


def _rhythm_findings(
    train: BeatTrain,
    time: Floats,
    level: Floats,
    twitches: list[Twitch],
    after_contraction_times: list[float],
    left_out: Sequence[tuple[float, Omission]],
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Return each beat's rhythm variables, and the findings for the whole recording."""
    columns: dict[str, Floats] = {"interval": train.interval}
    findings: dict[str, Any] = {
        "after_contractions": len(after_contraction_times),
        "after_contraction_times": after_contraction_times,
    }
    parts = timing_events(train), alternans(train), relaxation(train, time, level, twitches)
    for by_beat, overall in parts:
        columns |= by_beat
        findings |= overall
    for reason in Omission:
        times = [when for when, why in left_out if why == reason]
        findings |= {f"left_out_{reason}": len(times), f"left_out_{reason}_times": times}
    return columns, findings | trend(train, findings["alternans_depth"] > 0)


def _fine(time: Floats, twitch: Twitch) -> Floats:
    steps = _SUBSTEPS * (twitch.stop - twitch.start)
    return np.linspace(time[twitch.start], time[twitch.stop], steps + 1)


def _timing(time: Floats, level: Floats, curve: Curve, twitch: Twitch) -> dict[str, float]:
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


def _strength(
    time: Floats,
    levels: Mapping[str, Floats],
    top: Mapping[str, float],
    work: Curve,
    twitch: Twitch,
    peak: float,
) -> dict[str, float]:
    """Measure a beat's forces, work and power, from their curves at the frames and at the peak."""
    row = {
        name: top[trace] - twitch.baseline(time, levels[trace], peak)
        for name, trace in _PEAKS.items()
    }
    at, fine = time[twitch.frames], _fine(time, twitch)
    force, rest = levels["total_force"], levels["work"][twitch.before].mean()
    row |= {
        "peak_power": np.max(np.diff(work(fine)) / np.diff(fine)),
        "contraction_work": top["work"] - rest,
        "net_work": levels["work"][twitch.after].mean() - rest,
        "impulse": float(np.trapezoid(force[twitch.frames] - twitch.baseline(time, force, at), at)),
    }
    if twitch.before is twitch.after:  # an end of the frames has taken the foot of the beat
        lost = "relaxation_time" if twitch.before[0] < twitch.peak else "time_to_peak"
        row |= dict.fromkeys(("width_10", "net_work", lost), np.nan)
    return row


def _within_frames(
    row: Mapping[str, float],
    time: Floats,
    level: Floats,
    levels: Mapping[str, Floats],
    twitch: Twitch,
) -> dict[str, float]:
    """Limit sizes and speeds to what the frames show, where they are too few to fix the curve."""
    at, work = time[twitch.frames], levels["work"]
    seen = {
        name: values[twitch.frames] - twitch.baseline(time, values, at)
        for name, values in [("amplitude", level), *((n, levels[t]) for n, t in _PEAKS.items())]
    }
    speed = np.diff(seen["amplitude"]) / np.diff(at)
    seen |= {
        "contraction_velocity": speed,
        "relaxation_velocity": -speed,
        "peak_power": np.diff(work[twitch.frames]) / np.diff(at),
        "contraction_work": work[twitch.frames] - work[twitch.before].mean(),
    }
    return {name: np.clip(row[name], each.min(), each.max()) for name, each in seen.items()}


def _average(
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
