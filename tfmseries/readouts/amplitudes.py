"""What the beats' sizes show: alternans, a step, a fading or growing beat, and incomplete relaxation.

The thresholds are judgements, set so that amplitudes that vary by 5% cross none of them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.steps import find_step
from tfmseries.readouts.train import SIGNIFICANT, BeatTrain, true_runs
from tfmseries.readouts.twitches import Twitch

_MIN_ALTERNANS_DEPTH = 0.05  # of the stronger beat
_MIN_EPISODE_BEATS = 6  # of alternans within a longer recording
_MIN_BEATS = 4  # in a recording, to judge alternans or a trend
_FEWEST_ON_A_SIDE = 2  # beats before a step, and after it
_MIN_TREND = 0.2  # the change from the first beats to the last
_RAISED = 0.1  # of the amplitude, the level at which a beat counts as over
_SHIFTED = 0.2  # of the amplitude, by which the resting level rises before it is named
_FALLING = 0.03  # of the amplitude, lost in the last quarter of an interval that has no rest
_LEAST_REST = 0.2  # of the interval spent under 10%; even twitches that just touch spend 0.28
MIN_FRAMES_PER_INTERVAL = 8  # fewer do not show what happens between two beats


def alternans(train: BeatTrain) -> tuple[Floats, dict[str, Any]]:
    """Find runs of beats that are by turns strong and weak. The depth is 1 − weak / strong.

    Return each beat's depth, and the attributes for the recording.
    """
    size, depth, times = train.amplitude, np.zeros(train.amplitude.size), []
    if size.size >= _MIN_BEATS:
        steps, larger = np.diff(size), np.maximum(size[1:], size[:-1])
        doubt = np.where(steps > 0, train.shortfall[:-1], train.shortfall[1:])
        least = np.maximum(_MIN_ALTERNANS_DEPTH * larger, doubt + SIGNIFICANT * train.noise)
        clear = (np.abs(steps) > least) & np.isfinite(train.interval[1:])
        chance = np.median(np.abs(size[2:] - size[:-2]) / np.maximum(size[2:], size[:-2]))
        for first, stop in true_runs(clear[1:] & clear[:-1] & (steps[1:] * steps[:-1] < 0)):
            shares = (np.abs(steps) / larger)[first : stop + 1]
            lasts = stop + 2 - first >= min(_MIN_EPISODE_BEATS, size.size)
            if lasts and np.median(shares) > min(SIGNIFICANT * chance, 0.5):
                depth[first : stop + 2] = np.r_[shares[0], shares]
                times.append(float(train.upstroke[first]))
    return depth, {
        "alternans_depth": float(np.median(depth[depth > 0])) if times else 0.0,
        "alternans_times": times,
    }


def change_of_strength(train: BeatTrain, alternating: bool) -> dict[str, Any]:
    """Measure a relative step in the amplitude, or else its steady change; 0 if unclear."""
    size, time, change = train.amplitude, train.upstroke, 0.0
    if alternating:
        size, time = np.maximum(size[1:], size[:-1]), time[1:]
    step = find_step(size, train.noise + train.shortfall.max(initial=0) / 2, _FEWEST_ON_A_SIDE)
    if size.size >= _MIN_BEATS and not step:
        some = max(size.size // 10, 1)
        first, last = float(np.median(size[:some])), float(np.median(size[-some:]))
        (slope, _), covariance = np.polyfit(time - time.mean(), size, 1, cov=True)
        significant = slope * np.sign(last - first) > SIGNIFICANT * np.sqrt(covariance[0, 0])
        doubt = np.median(train.shortfall / train.amplitude) * max(first, last)
        if significant and abs(last - first) > max(
            _MIN_TREND * first, doubt + SIGNIFICANT * train.noise * np.sqrt(2)
        ):
            change = last / first - 1
    span = train.upstroke[[0, -1]].tolist() if change else []
    return {
        "amplitude_change": change,
        "amplitude_change_times": span,
        "strength_step": step.change if step else 0.0,
        "strength_step_time": float(time[step.first]) if step else None,
    }


def relaxation(
    train: BeatTrain, time: Floats, level: Floats, twitches: Sequence[Twitch]
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Measure each beat's diastolic level, and whether the next beat cuts its relaxation short.

    A level that rises while the cell lies still is drift or tone, and is named apart.
    """
    before, after = (
        np.array([level[getattr(twitch, side)].mean() for twitch in twitches])
        for side in ("before", "after")
    )
    height = float(np.quantile(train.amplitude, 0.75)) if twitches else 1.0
    doubt = SIGNIFICANT * train.noise
    # Rest is the lowest level so far, or a later one to which a single beat falls.
    falls = np.where(before - after > _RAISED * height + doubt, after, np.inf)
    rest = np.minimum.accumulate(np.minimum(before, after))
    rest = np.minimum(rest, np.minimum.accumulate(falls[::-1])[::-1])
    raised, cut_short = after - rest, np.zeros(len(twitches), bool)
    hurried = cut_short.copy()
    for n in np.flatnonzero(np.isfinite(train.interval)).tolist():
        one, two = twitches[n - 1], twitches[n]
        if two.peak - one.peak < MIN_FRAMES_PER_INTERVAL:
            continue
        between = np.linspace(time[one.peak], time[two.peak], 100)
        trace = np.interp(between, time[one.peak : two.peak + 1], level[one.peak : two.peak + 1])
        low, size = trace.min(), min(train.amplitude[n - 1 : n + 1])
        earlier = np.interp(time[two.start] - train.interval[n] / 4, between, trace)
        falling = earlier - level[two.start] > max(_FALLING * height, doubt)
        cut_short[n - 1] = falling and raised[n - 1] > _RAISED * height + doubt
        alike = size > 0.5 * max(train.amplitude[n - 1 : n + 1])
        hurried[n - 1] = alike and np.mean(trace < low + _RAISED * size + doubt / 2) < _LEAST_REST
    cut_short |= hurried
    shifted = ~cut_short & (raised > _SHIFTED * height + doubt) & (not train.coarse)
    shifted[-1:] &= ~cut_short[-2:-1].any()  # no beat follows the last, to show which it is
    return {"diastolic_level": raised / height, "incomplete_relaxation": cut_short * 1.0}, {
        "incomplete_relaxations": int(cut_short.sum()),
        "incomplete_relaxation_times": train.upstroke[cut_short].tolist(),
        "baseline_rise": float(raised[shifted].max(initial=0) / height),
        "baseline_rise_times": train.upstroke[shifted][:1].tolist(),
    }
