"""What the beats' times show: after-contractions, premature and skipped beats, pauses, arrest.

The thresholds are judgements, set so that intervals that vary by 5% cross none of them.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.steps import find_step
from tfmseries.readouts.train import BeatTrain

WEAK = 0.5  # of a neighbouring beat; an after-contraction is smaller
_TINY = 0.25  # of the beat before; too small for a premature beat, whatever follows it
_EVEN = 0.14  # of their sum, by which the intervals around a beat of alternans may differ
_ALTERNANS_SHARE = 0.6  # of strong beats with a weak one halfway, if the weak set the rate
_EARLY = 0.78  # of the usual interval, under which a beat is premature
_LATE = 1.5  # of the usual interval, over which a beat is late
_RESET = (1.25, 2.25)  # usual intervals, between the beats on either side of a premature one
_ALIKE = 0.2  # intervals this close are the same, and one this close to a multiple is that
_MOST_SKIPPED = 2  # more in a row are a pause
_SILENT = 2.25  # usual intervals, in which two beats fail to come
_FEWEST_ON_A_SIDE = 3  # intervals before a step in the rate, and after it
_WINDOW = 11  # intervals over which the usual one is taken, so that it follows a change of rate
_IRREGULAR_VARIATION = 0.1  # the intervals' sd over their mean
_IRREGULAR_DEVIATION = 0.25  # one interval's distance from the median, as a share of it


def after_contractions(times: Floats, heights: Floats) -> Bools:
    """Flag the twitches that are weak, off the rhythm, and leave the next beat on time."""
    weak = heights < WEAK * maximum_filter1d(heights, 5, mode="nearest")
    found, strong = np.zeros(times.size, bool), np.flatnonzero(~weak)
    if not weak.any() or times.size < 3:
        return found
    period, last = _strong_period(times, weak), -1
    for n in range(times.size):
        if weak[n]:
            following = strong[np.searchsorted(strong, n) :]
            ahead = times[following[0]] if following.size else np.inf
            if last < 0:
                found[n] = ahead - times[n] < _EARLY * period
            elif times[n] - times[last] < _EARLY * period and heights[n] < WEAK * heights[last]:
                resets = _RESET[0] < (ahead - times[last]) / period < _RESET[1]
                found[n] = not resets or heights[n] < _TINY * heights[last]
        if not found[n]:
            last = n
    return found


def _strong_period(times: Floats, weak: Bools) -> float:
    """Return the beat's period, which weak twitches halve if they keep time as in alternans."""
    steps = np.diff(times)
    even = (np.abs(np.diff(steps)) <= _EVEN * (steps[1:] + steps[:-1]))[weak[1:-1]]
    if np.sum(~weak) < 2 or (
        even.size
        and even.mean() > _ALTERNANS_SHARE
        and weak.sum() >= _ALTERNANS_SHARE * np.sum(~weak)
    ):
        return float(np.median(steps))
    plain = steps[~weak[1:] & ~weak[:-1]]
    spans = np.diff(times[~weak])
    return float(min(np.median(spans), np.median(plain) if plain.size else np.inf))


def _usual(intervals: Floats, slack: float) -> Floats:
    """Return the commonest interval around each one; of two as common, the shorter."""
    size = min(_WINDOW, intervals.size)
    windows = np.sort(sliding_window_view(intervals, size), axis=1)
    alike = (
        np.abs(windows[:, None] - windows[:, :, None]) <= _ALIKE * windows[:, :, None] + slack / 2
    )
    members = alike[np.arange(len(windows)), alike.sum(axis=2).argmax(axis=1)]
    usual: Floats = (windows * members).sum(axis=1) / members.sum(axis=1)
    return usual[np.clip(np.arange(intervals.size) - size // 2, 0, len(windows) - 1)]


def overdue(times: Floats, intervals: Floats) -> dict[int, list[float]]:
    """Return when beats were due within intervals of two or three usual ones.

    The keys are the beats that end those intervals.
    """
    known = intervals[np.isfinite(intervals)]
    if not known.size:
        return {}
    multiple = np.round(intervals / known[known < _LATE * np.median(known)].mean())
    return {
        n: np.linspace(times[n - 1], times[n], int(multiple[n]) + 1)[1:-1].tolist()
        for n in np.flatnonzero((multiple > 1) & (multiple <= _MOST_SKIPPED + 1)).tolist()
    }


def timing_events(
    train: BeatTrain, periods: Floats | None = None
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Find a step in the rate, premature and skipped beats, pauses and arrest, and measure regularity.

    Return the variables for each beat, and the attributes for the recording. A paced cell has the
    `periods` of the stimuli that its beats answer, and NaN for extra beats. Its stimuli say which
    beats are early or missing, so its intervals name none.
    """
    known, usual = np.isfinite(train.interval), np.full(train.interval.size, np.nan)
    step, sides = None, np.ones(known.sum())
    if periods is None:
        step = find_step(train.interval[known], train.slack / 2, _FEWEST_ON_A_SIDE)
    if known.any():
        parts = np.split(train.interval[known], [step.first] if step else [])
        among = np.concatenate([_usual(part, train.slack) for part in parts])
        sides = np.concatenate([np.full(part.size, np.median(part)) for part in parts])
        if step:  # an interval beside it may lie between the two rates
            beside = np.s_[step.first - 1 : step.first + 1]
            among[beside] = sides[beside] = train.interval[known][beside].clip(*np.unique(sides))
        usual = np.interp(train.upstroke, train.upstroke[known], among)
    ratio, slack = train.interval / usual, train.slack / usual
    if periods is not None:
        ratio, paced = np.ones(ratio.size), np.isfinite(periods)
        usual = np.fmax(usual, np.interp(train.upstroke, train.upstroke[paced], periods[paced]))
    premature = ratio < _EARLY - slack
    compensating = np.r_[False, premature[:-1] & (ratio[1:] + ratio[:-1] < _RESET[1])]
    late, multiple = (ratio > _LATE + slack / 2) & ~compensating, np.round(ratio)
    on_time = (np.abs(ratio - multiple) < _ALIKE + slack) & (multiple <= _MOST_SKIPPED + 1)
    skipped = np.where(late & on_time, multiple - 1, 0)
    paused = late & (skipped == 0)
    pauses = [(train.end[n - 1], train.upstroke[n]) for n in np.flatnonzero(paused)]
    arrest = None
    if known.any():
        pauses += _silences_at_edges(train, usual) if periods is None else []
        arrest = _arrest(train, max(usual[-1], train.interval[known][-2:].min()))
    missed = [
        float(train.upstroke[n] - k * train.interval[n] / multiple[n])
        for n in np.flatnonzero(skipped)
        for k in range(int(skipped[n]), 0, -1)
    ]
    columns = {"premature": premature * 1.0, "skipped_before": skipped, "after_pause": paused * 1.0}
    return columns, _regularity(train.interval[known], sides, train.slack) | {
        "rate_step": 1 / (1 + step.change) - 1 if step else 0.0,
        "rate_step_time": float((train.upstroke - train.interval)[known][step.first])
        if step
        else None,
        "beat_rate": _rate(train),
        "premature_beats": int(premature.sum()),
        "premature_times": train.upstroke[premature].tolist(),
        "skipped_beats": len(missed),
        "skipped_times": missed,
        "pauses": len(pauses),
        "pause_times": [float(start) for start, _ in sorted(pauses)],
        "longest_pause": float(max((stop - start for start, stop in pauses), default=0)),
        "arrest_time": None if arrest is None else float(train.end[-1]),
        "arrest_duration": arrest or 0.0,
    }


def _rate(train: BeatTrain) -> float | None:
    """Return one over the mean interval, counting beats that fell between frames."""
    hidden = np.diff(np.searchsorted(train.unresolved, train.upstroke))
    counted = np.isfinite(train.interval[1:]) | (hidden > 0)
    span = np.diff(train.upstroke)[counted].sum()
    return float((counted.sum() + hidden.sum()) / span) if span else None


def _regularity(intervals: Floats, usual: Floats, slack: float) -> dict[str, Any]:
    """Measure how much the intervals vary, and judge them against the `usual` ones."""
    variability, irregular = None, False
    if intervals.size > 1:
        variability, shares = float(intervals.std(ddof=1) / intervals.mean()), intervals / usual
        outlying = (np.abs(shares - 1) > _IRREGULAR_DEVIATION + slack / usual).any()
        limit = np.hypot(_IRREGULAR_VARIATION, slack / 2 / usual.min())
        irregular = bool(outlying or shares.std(ddof=1) / shares.mean() > limit)
    return {
        "interval_variability": variability,
        "irregular": irregular,
    }


def _silences_at_edges(train: BeatTrain, usual: Floats) -> list[tuple[float, float]]:
    """Find the pauses in which the recording starts or breaks, which no known interval holds."""
    silences, unseen = [], np.sort(np.r_[train.unseen, train.unresolved])
    for n in np.flatnonzero(np.isnan(train.interval)):
        since, until = train.upstroke[n - 1] if n else -np.inf, train.upstroke[n]
        for first, last in np.clip(train.recorded, since, until):
            marks = np.r_[first, unseen[(unseen > first) & (unseen < last)], last]
            for k in np.flatnonzero(np.diff(marks) > _SILENT * usual[n]):
                silences.append((train.end[n - 1] if marks[k] == since else marks[k], marks[k + 1]))
    return silences


def _arrest(train: BeatTrain, usual: float) -> float | None:
    """Return the recorded seconds without a beat at the end, or None if under two are missing."""
    last = max(train.upstroke[-1], train.unseen.max(initial=-np.inf))
    silent = float(np.diff(np.maximum(train.recorded, last)).sum())
    if silent <= _SILENT * usual + train.slack:
        return None
    return float(np.diff(np.maximum(train.recorded, max(last, train.end[-1]))).sum())
