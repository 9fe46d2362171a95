"""The timing and strength of each beat, and the rhythm of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.amplitudes import MIN_FRAMES_PER_INTERVAL, relaxation
from tfmseries.readouts.beat_measures import (
    PEAKS,
    average_beat,
    beat_strength,
    beat_timing,
    within_frames,
)
from tfmseries.readouts.contraction import Contraction
from tfmseries.readouts.fitted_trace import FEWEST_FRAMES as FEWEST_FRAMES
from tfmseries.readouts.fitted_trace import FittedTrace, fit_trace
from tfmseries.readouts.intervals import WEAK, after_contractions, overdue
from tfmseries.readouts.pacing import find_pacing
from tfmseries.readouts.protocol import Protocol
from tfmseries.readouts.rhythm import judge_rhythm
from tfmseries.readouts.ripples import Ripples
from tfmseries.readouts.sampling import OVER_NOISE
from tfmseries.readouts.train import BeatTrain
from tfmseries.readouts.twitches import Course, Omission, Twitch, TwitchSearch, find_twitches

_LONGEST_INTERVAL = 5.0  # s; frames further apart are a time-lapse, in which nothing is a beat
FEWEST_UPSTROKE_FRAMES = 3.0  # fewer do not fix the cubic that times it
_RISE_ERROR = 0.04  # the relative sd of an upstroke's duration that is left without noise
# Frames miss the top of a parabola by up to 1/8 of their second difference. On simulated twitches
# it is up to these shares, the second where beats take two or three frames.
_PEAK_MISS = 0.2
_COARSE_PEAK_MISS = 0.5
_MAX_PEAK_MISS = 0.08  # of the amplitude; a judgement, at which the mean beat is about 2% too low
_BARELY_SEEN = 0.4  # of the largest beat; frames that catch so little of one may miss another
_LINEAR = (
    "contractile_force",
    "contractile_moment",
    "axial_force",
    "transverse_force",
    "force_per_area",
)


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
    def none(
        cls,
        left_out: Sequence[tuple[float, Omission]] = (),
        protocol: Protocol | None = None,
        time: Floats | None = None,
    ) -> "Beats":
        """Return the result for a recording without beats, whose frames are at this `time`."""
        empty, protocol = np.zeros(0), protocol or Protocol()
        span = np.zeros(2) if time is None or not time.size else time[[0, -1]]
        train = BeatTrain(empty, empty, empty, empty, empty, span[None], empty, empty, 0.0, 0.0)
        findings = judge_rhythm(train, find_pacing(empty, span, 0.0, protocol), protocol)[1]
        findings |= relaxation(train, empty, empty, [])[1] | _apart([], left_out, None)
        return cls([], empty, empty, empty, train, findings)

    def column(self, name: str) -> Floats:
        """Return one variable of every beat, by its stored name."""
        return np.array([row[name] for row in self.rows], float)

    @property
    def uncounted(self) -> Floats:
        """The times in s of the cell's own twitches that are not among the beats."""
        names = [f"left_out_{each}_times" for each in Omission if each != Omission.CROSSTALK]
        return np.concatenate([self.findings[n] for n in ("after_contraction_times", *names)])

    def rhythm(self, frame_interval: float) -> dict[str, Any]:
        """Return the findings for the whole recording, with None where beats are too few to tell.

        Every value can be written as JSON.
        """
        brief = self.longest_rise < FEWEST_UPSTROKE_FRAMES * frame_interval
        return self.findings | {
            "double_peaks": bool(self.column("double_peak").any()),
            "undersampled": brief,
            "peaks_missed": brief
            and bool(np.median(self.train.shortfall / self.train.amplitude) > _MAX_PEAK_MISS),
            "wave_speed": None,  # a beating sheet's are measured apart
            "wave_direction": None,
        }


def is_time_lapse(time: Floats | None) -> bool:
    """Tell whether the frames are known to lie too far apart to show a beat."""
    return time is not None and time.size > 1 and bool(np.median(np.diff(time)) > _LONGEST_INTERVAL)


def measure_beats(
    time: Floats,
    contraction: Contraction,
    traces: Mapping[str, Floats],
    protocol: Protocol | None = None,
) -> Beats:
    """Find the beats in a contraction signal, and measure their timing and strength.

    `traces` are the work and any forces that `PEAKS` names, at each `time` in s.
    """
    protocol = protocol or Protocol()
    trace, left_out = fit_trace(time, contraction, protocol)
    search = find_twitches(trace.course) if trace else TwitchSearch([], [], [])
    left_out += search.left_out
    if trace is None or not search.twitches:
        return Beats.none(left_out, protocol, time)
    time, level, step = trace.course.time, trace.course.level, trace.step
    timed = [beat_timing(time, level, trace.curve, twitch) for twitch in search.twitches]
    upstrokes = np.array([row["upstroke"] for row in timed])
    pacing = find_pacing(upstrokes, time[[0, -1]], trace.slack, protocol)
    paced = pacing.stimulus_of(len(timed)) >= 0 if pacing else np.zeros(len(timed), bool)
    kept, after_contraction_times = _without_after_contractions(
        trace.course, search.twitches, timed, paced
    )
    chosen = _chosen(timed, protocol.left_out) & kept
    left_out += [(timed[n]["peak_time"], Omission.CHOSEN) for n in np.flatnonzero(chosen)]
    if not (kept := kept & ~chosen).any():
        return Beats.none(left_out, protocol)
    twitches, rows = list(compress(search.twitches, kept)), list(compress(timed, kept))
    longest_rise = float(np.median([row["time_to_peak"] for row in rows]))
    if trace.fit:
        longest_rise *= 1 + 2.5 * float(np.hypot(trace.fit.rise_error, _RISE_ERROR))
    brief = longest_rise < FEWEST_UPSTROKE_FRAMES * step
    _add_strengths(rows, twitches, trace, traces, brief=brief)
    train = _train(trace, twitches, rows, replace(search, left_out=left_out))
    if not brief:  # the fit finds the peak between the frames
        train = replace(train, shortfall=0 * train.shortfall)
    left_out += [(float(when), Omission.UNRESOLVED) for when in train.unresolved]
    columns, findings = judge_rhythm(train, pacing and pacing.among(kept), protocol)
    by_beat, overall = relaxation(train, time, level, twitches)
    for n, row in enumerate(rows):
        row |= {name: float(values[n]) for name, values in (columns | by_beat).items()}
    findings |= overall | _apart(after_contraction_times, left_out, trace.ripples)
    usual = paced[kept] | ~paced[kept].any()
    average = average_beat(
        time, level, trace.curve, list(compress(twitches, usual)), train.upstroke[usual]
    )
    return Beats(rows, *average, train, findings, longest_rise)


def _add_strengths(
    rows: list[dict[str, float]],
    twitches: list[Twitch],
    trace: FittedTrace,
    traces: Mapping[str, Floats],
    *,
    brief: bool,
) -> None:
    """Add each beat's forces and work to its row. A `brief` one gets no more than the frames show."""
    time, level = trace.course.time, trace.course.level
    names = [name for name in (*PEAKS.values(), "work") if name in traces]
    curves = {name: trace.through(traces[name], linear=name in _LINEAR) for name in names}
    levels = {name: each(time) for name, each in curves.items()}
    peaks = np.array([row["peak_time"] for row in rows])
    tops = {name: each(peaks) for name, each in curves.items()}
    for n, (row, twitch) in enumerate(zip(rows, twitches, strict=True)):
        top = {name: float(values[n]) for name, values in tops.items()}
        row |= beat_strength(time, levels, top, curves["work"], twitch, row["peak_time"])
        if brief:
            row |= within_frames(row, time, level, levels, twitch)


def _chosen(rows: list[dict[str, float]], times: Sequence[float]) -> Bools:
    """Flag the twitch that peaks nearest to each of the `times`, if that time lies within it."""
    peak, start, end = (
        np.array([row[n] for row in rows]) for n in ("peak_time", "upstroke", "end")
    )
    flags = np.zeros(len(rows), bool)
    for time in times:
        n = np.abs(peak - time).argmin()
        flags[n] |= 2 * start[n] - peak[n] <= time <= end[n]
    return flags


def _apart(
    after_contraction_times: list[float],
    left_out: Sequence[tuple[float, Omission]],
    ripples: Ripples | None,
) -> dict[str, Any]:
    """Return the findings on all that moves the gel and is no beat."""
    findings: dict[str, Any] = {
        "after_contractions": len(after_contraction_times),
        "after_contraction_times": after_contraction_times,
        "ripple_size": float(ripples.size) if ripples else 0.0,
        "ripple_rate": ripples.rate if ripples else None,
    }
    for reason in Omission:
        times = [float(when) for when, why in left_out if why == reason]
        findings |= {f"left_out_{reason}": len(times), f"left_out_{reason}_times": times}
    return findings


def _without_after_contractions(
    course: Course, twitches: list[Twitch], rows: list[dict[str, float]], paced: Bools
) -> tuple[Bools, list[float]]:
    """Flag the twitches that are beats, and return the after-contractions' peak times."""
    time, level = course.time, course.level
    times, heights = (np.array([row[name] for row in rows]) for name in ("upstroke", "amplitude"))
    is_extra = after_contractions(times, heights) & ~paced
    if course.coarse and is_extra.any():
        least = MIN_FRAMES_PER_INTERVAL * np.median(np.diff(time))
        is_extra &= np.median(np.diff(times[~is_extra])) >= least
    after_contraction_times = [float(rows[n]["peak_time"]) for n in np.flatnonzero(is_extra)]
    for n in np.flatnonzero(~is_extra):
        twitch = twitches[n]
        fused = [  # those that begin before the beat is over
            float(time[top])
            for top in twitch.others
            if top > twitch.peak
            and level[top] - twitch.baseline(time, level, time[top]) < WEAK * heights[n]
        ]
        rows[n]["after_contraction"] = bool(fused or is_extra[n + 1 : n + 2].any())
        after_contraction_times += fused
    return ~is_extra, sorted(after_contraction_times)


def _train(
    trace: FittedTrace, twitches: list[Twitch], rows: list[dict[str, float]], search: TwitchSearch
) -> BeatTrain:
    time, level, coarse = trace.course.time, trace.course.level, trace.course.coarse
    noise, slack = trace.course.error + trace.course.crosstalk / 4, trace.slack
    upstroke, end, amplitude, width = (
        np.array([row[name] for row in rows])
        for name in ("upstroke", "end", "amplitude", "width_50")
    )
    recorded = np.array([time[run][[0, -1]] for run in search.runs])
    lost = (Omission.CUT, Omission.HOLED, Omission.STEP, Omission.CHOSEN)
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
