"""Finding the twitches in a contraction signal, each with its own baseline."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import make_smoothing_spline

from tfmseries.arrays import Floats, Ints
from tfmseries.noise.gauge import robust_std

_LEEWAY = 0.7  # of the noise; more smoothing would move the peak of a lopsided beat
_OVER_NOISE = 8.0  # prominence in sd; noise alone spans about 7 in a few thousand frames
_WEAKEST = 0.15  # of a typical beat
_FUSED = 0.35  # two peaks are one beat if the dip between them stays above this share
_BEFORE, _AFTER = 2.5, 4.0  # how far the baseline is sought, in widths at half height


@dataclass(frozen=True, eq=False)
class Twitch:
    """Frame numbers: of its highest point, and of the resting frames on either side."""

    peak: int
    before: Ints
    after: Ints
    double: bool
    whole: bool = True

    def baseline(self, time: Floats, values: Floats, at: Any) -> Any:
        """The straight line through the means of `values` before and after."""
        (t0, t1), (v0, v1) = ((a[self.before].mean(), a[self.after].mean()) for a in (time, values))
        return v0 + (v1 - v0) * (at - t0) / (t1 - t0)


def scatter(signal: Floats) -> float:
    """The noise, from third differences. It is too high where beats take only a few frames."""
    return float(robust_std(np.diff(signal, 3)[None])[0] / np.sqrt(20))


def smoother(time: Floats, signal: Floats, noise: float) -> Callable[[Floats], Any]:
    """Takes values to a cubic spline, as smooth as stays well within the `noise` of the signal."""
    cube, some = float(np.median(np.diff(time))) ** 3, slice(0, 1500)
    weight = 1e-6
    for trial in 10.0 ** np.arange(-2, 5, 0.25):
        spline = make_smoothing_spline(time[some], signal[some], lam=trial * cube)
        if np.std(spline(time[some]) - signal[some]) > _LEEWAY * noise:
            break
        weight = trial
    return lambda values: make_smoothing_spline(time, values, lam=weight * cube)


def find_twitches(time: Floats, signal: Floats, noise: float) -> list[Twitch]:
    """Those that the movie's ends cut, or that have a hole, are not `whole`."""
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    tops, found = find_peaks(signal, prominence=_OVER_NOISE * noise)
    if not tops.size:
        return []
    heights = found["prominences"]
    typical = np.median(heights[heights > 0.3 * np.quantile(heights, 0.95)])
    groups = _fused(signal, tops[heights > _WEAKEST * typical].tolist())
    bumps = find_peaks(signal, prominence=max(5 * noise, 0.05 * typical))[0]
    limits = [0, *(end for group in groups for end in (group[0], group[-1])), signal.size - 1]
    twitches = [
        _twitch(time, signal, noise, group, limits[2 * n], limits[2 * n + 3], bumps)
        for n, group in enumerate(groups)
    ]
    for end, side in ((0, "before"), (-1, "after")):
        if _is_cut(time, signal, noise, twitches, end, getattr(twitches[end], side)):
            twitches[end] = replace(twitches[end], whole=False)
    return twitches


def _fused(signal: Floats, tops: list[int]) -> list[list[int]]:
    """Peaks in groups that are one beat each."""
    edges = [0, *tops, signal.size - 1]
    dips = np.array([signal[edges[n] : edges[n + 1] + 1].min() for n in range(len(tops) + 1)])
    groups = [[tops[0]]]
    for n in range(1, len(tops)):
        floor = max(dips[max(n - 2, 0) : n].min(), dips[n + 1 : n + 3].min())
        if dips[n] - floor > _FUSED * (min(signal[tops[n - 1]], signal[tops[n]]) - floor) > 0:
            groups[-1].append(tops[n])
        else:
            groups.append([tops[n]])
    return groups


def _twitch(
    time: Floats, signal: Floats, noise: float, tops: list[int], first: int, last: int, bumps: Ints
) -> Twitch:
    peak = tops[int(np.argmax(signal[tops]))]
    before, after = np.arange(first, tops[0]), np.arange(tops[-1] + 1, last + 1)
    height = signal[peak] - max(signal[before].min(), signal[after].min())
    half = signal[peak] - height / 2
    rise, fall = time[before[signal[before] < half][-1]], time[after[signal[after] < half][0]]
    before = before[time[before] >= rise - _BEFORE * (fall - rise)]
    after = after[time[after] <= fall + _AFTER * (fall - rise)]
    above, band = signal, max(0.015 * height, 2.5 * noise)
    for _ in range(3):  # a sloping baseline hides some of the resting frames at first
        resting = (side[above[side] <= above[side].min() + band] for side in (before, after))
        twitch = Twitch(peak, next(resting), next(resting), double=False)
        above = signal - twitch.baseline(time, signal, time)
    start, stop = twitch.before[-1], twitch.after[0]
    inside = bumps[(bumps > start) & (bumps < stop)]
    returns = abs(signal[twitch.after].mean() - signal[twitch.before].mean()) < 0.6 * above[peak]
    steps = np.diff(time[start : stop + 1])
    holed = steps.max() > max(2.5 * np.median(steps), (fall - rise) / 3)
    lasts = np.sum(above[start:stop] > 0.1 * above[peak]) > 1
    return replace(twitch, double=inside.size > 1, whole=bool(returns and lasts and not holed))


def _is_cut(
    time: Floats, signal: Floats, noise: float, twitches: list[Twitch], end: int, outer: Ints
) -> bool:
    """Whether the movie stops before the signal has come down to its resting level."""
    twitch = twitches[end]
    at_edge = outer[end] in (0, signal.size - 1)
    if not at_edge or np.ptp(time[outer]) > (time[twitch.after[0]] - time[twitch.before[-1]]) / 3:
        return False
    inner = twitch.before if end else twitch.after
    expected = signal[inner].mean()
    if len(twitches) > 2:
        expected = twitches[-2 if end else 1].baseline(time, signal, time[outer].mean())
    height = signal[twitch.peak] - expected
    return bool(signal[outer].mean() - expected > max(0.03 * height, 3 * noise))
