"""What the beats' sizes show: alternans, a fading or growing beat, and incomplete relaxation.

The thresholds are judgements, set so that amplitudes that vary by 5% cross none of them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.train import Train, true_runs
from tfmseries.readouts.twitches import Twitch

_SIGNIFICANT = 4.0  # standard deviations
_SHALLOWEST = 0.05  # of the stronger beat
_EPISODE, _FEWEST = 6, 4  # beats of alternans within a recording, and in a whole one
_TREND = 0.2  # the change from the first beats to the last
_RAISED = 0.1  # of the amplitude, the level at which a beat counts as over
_SHIFTED = 0.2  # of the amplitude, by which the resting level rises before it is named
_FALLING = 0.03  # of the amplitude, lost in the last quarter of an interval that has no rest
_LEAST_REST = 0.2  # of the interval spent under 10%; even twitches that just touch spend 0.28
RESOLVED = 8  # frames to an interval; fewer do not show what happens between two beats


def alternans(train: Train) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Runs of beats that are by turns strong and weak. The depth is 1 − weak / strong."""
    size, depth, times = train.amplitude, np.zeros(train.amplitude.size), []
    if size.size >= _FEWEST:
        steps, larger = np.diff(size), np.maximum(size[1:], size[:-1])
        doubt = np.where(steps > 0, train.shortfall[:-1], train.shortfall[1:])
        least = np.maximum(_SHALLOWEST * larger, doubt + _SIGNIFICANT * train.noise)
        clear = (np.abs(steps) > least) & np.isfinite(train.interval[1:])
        chance = np.median(np.abs(size[2:] - size[:-2]) / np.maximum(size[2:], size[:-2]))
        for first, stop in true_runs(clear[1:] & clear[:-1] & (steps[1:] * steps[:-1] < 0)):
            shares = (np.abs(steps) / larger)[first : stop + 1]
            lasts = stop + 2 - first >= min(_EPISODE, size.size)
            if lasts and np.median(shares) > min(_SIGNIFICANT * chance, 0.5):
                depth[first : stop + 2] = np.r_[shares[0], shares]
                times.append(float(train.upstroke[first]))
    return {"alternation": depth}, {
        "alternans_depth": float(np.median(depth[depth > 0])) if times else 0.0,
        "alternans_times": times,
    }


def trend(train: Train, alternating: bool) -> dict[str, Any]:
    """The change of amplitude from the first beats to the last, if it is steady and clear."""
    size, time, change = train.amplitude, train.upstroke, 0.0
    if alternating:
        size, time = np.maximum(size[1:], size[:-1]), time[1:]
    if size.size >= _FEWEST:
        some = max(size.size // 10, 1)
        first, last = float(np.median(size[:some])), float(np.median(size[-some:]))
        (slope, _), covariance = np.polyfit(time - time.mean(), size, 1, cov=True)
        steady = slope * np.sign(last - first) > _SIGNIFICANT * np.sqrt(covariance[0, 0])
        doubt = np.median(train.shortfall / train.amplitude) * max(first, last)
        if steady and abs(last - first) > max(_TREND * first, doubt + _SIGNIFICANT * train.noise):
            change = last / first - 1
    span = train.upstroke[[0, -1]].tolist() if change else []
    return {"amplitude_change": change, "amplitude_change_times": span}


def relaxation(
    train: Train, time: Floats, level: Floats, twitches: Sequence[Twitch]
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Where each beat ends above the cell's rest, and whether the next one cuts it short.

    A level that rises while the cell lies still is drift or tone, and is named apart.
    """
    before, after = (
        np.array([level[getattr(twitch, side)].mean() for twitch in twitches])
        for side in ("before", "after")
    )
    height = float(np.quantile(train.amplitude, 0.75)) if twitches else 1.0
    doubt = _SIGNIFICANT * train.noise
    # Rest is the lowest level so far, or a later one to which a single beat falls.
    falls = np.where(before - after > _RAISED * height + doubt, after, np.inf)
    rest = np.minimum.accumulate(np.minimum(before, after))
    rest = np.minimum(rest, np.minimum.accumulate(falls[::-1])[::-1])
    raised, cut_short = after - rest, np.zeros(len(twitches), bool)
    hurried = cut_short.copy()
    for n in np.flatnonzero(np.isfinite(train.interval)).tolist():
        one, two = twitches[n - 1], twitches[n]
        if two.peak - one.peak < RESOLVED:
            continue
        between = np.linspace(time[one.peak], time[two.peak], 100)
        course = np.interp(between, time[one.peak : two.peak + 1], level[one.peak : two.peak + 1])
        low, size = course.min(), min(train.amplitude[n - 1 : n + 1])
        earlier = np.interp(time[two.start] - train.interval[n] / 4, between, course)
        falling = earlier - level[two.start] > max(_FALLING * height, doubt)
        cut_short[n - 1] = falling and raised[n - 1] > _RAISED * height + doubt / 2
        alike = size > 0.5 * max(train.amplitude[n - 1 : n + 1])
        hurried[n - 1] = alike and np.mean(course < low + _RAISED * size + doubt / 2) < _LEAST_REST
    cut_short |= hurried
    shifted = ~cut_short & (raised > _SHIFTED * height + doubt) & (train.slack == 0)
    shifted[-1:] &= ~cut_short[-2:-1].any()  # no beat follows the last, to show which it is
    return {"diastolic_level": raised / height, "incomplete_relaxation": cut_short * 1.0}, {
        "incomplete_relaxations": int(cut_short.sum()),
        "incomplete_relaxation_times": train.upstroke[cut_short].tolist(),
        "baseline_rise": float(raised[shifted].max(initial=0) / height),
        "baseline_rise_times": train.upstroke[shifted][:1].tolist(),
    }
