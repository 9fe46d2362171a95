"""Marking out the twitches of a contraction signal, each with its own baseline."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.readouts.sampling import gapless_runs
from tfmseries.readouts.train import SIGNIFICANT

_FUSED = 0.35  # two peaks are one beat if the dip between them stays above this share
_BASELINE_BEFORE = 2.5  # how far the baseline is sought, in widths at half height
_BASELINE_AFTER = 4.0  # likewise
# The rest are judgements, tried on simulated twitches.
_SECOND_PEAK = 0.05  # of the beat; a tracker's error grows with the displacement
_REMNANT = 0.15  # of the strong beats' height; a raised end that is lower may be drift
_RETURN = 0.25  # of its rise, which a beat falls again and a step does not
_ALONE = 0.3  # of a peak; a glitch has no frame this high beside it, and a beat has
_AT_REST = 0.03  # of a beat's height
_OVER = 1.8  # widths at half height from its peak, where a twitch is over whatever the level is
_NEARLY_OVER = 0.25  # of its own height, up to which a small beat may meet an end


class Omission(StrEnum):
    """Why something that stands clear of the noise is not among the beats."""

    CUT = "cut"  # by an end of the recording
    HOLED = "holed"  # by failed frames, or a pause of the recording
    STEP = "step"  # it does not come down again
    GLITCH = "glitch"  # a single frame
    UNRESOLVED = "unresolved"  # due where slow frames may have fallen on either side of it
    CROSSTALK = "crosstalk"  # small enough to be a neighbour's beat
    CHOSEN = "chosen"  # by the user


@dataclass(frozen=True, eq=False)
class Twitch:
    """One twitch as frame numbers: its start, peak and end, and the rest on either side."""

    start: int
    peak: int
    stop: int
    before: Ints
    after: Ints
    others: tuple[int, ...] = ()  # its lower peaks

    @property
    def frames(self) -> slice:
        """Return the frames from the twitch's start to its end."""
        return slice(self.start, self.stop + 1)

    def baseline(self, time: Floats, values: Floats, at: Any) -> Any:
        """Evaluate, `at` some times, the line through the mean `values` before and after."""
        (t0, t1), (v0, v1) = (
            (a[self.before].sum() / self.before.size, a[self.after].sum() / self.after.size)
            for a in (time, values)
        )
        return v0 + (v1 - v0) * (at - t0) / (t1 - t0 or 1.0)


@dataclass(frozen=True, eq=False)
class TwitchSearch:
    """The complete twitches, the times of what was left out, and the gapless runs of frames."""

    twitches: list[Twitch]
    left_out: list[tuple[float, Omission]]
    runs: list[slice]


@dataclass(frozen=True, eq=False)
class Course:
    """A contraction signal, the curve through it, and the frames at which its twitches peak."""

    time: Floats
    raw: Floats
    level: Floats  # the curve at the frames
    tops: Ints
    noise: float  # the sd of a frame
    error: float  # the sd of a twitch's height
    crosstalk: float
    coarse: bool
    height: float  # of the strong beats
    width: float  # theirs at half height, in s


def find_twitches(signal: Course) -> TwitchSearch:
    """Find where each twitch starts and ends, and leave out those that are not whole.

    Each run of frames is searched alone, so that no beat or baseline spans a gap.
    """
    width = signal.width
    search = TwitchSearch([], [], gapless_runs(signal.time, width, signal.coarse))
    for run in search.runs:
        _search_run(signal, run.start, run.stop - 1, search)
    left_out: list[tuple[float, Omission]] = []
    for when, reason in sorted(search.left_out):
        # The two sides of a short gap are one beat.
        if not (left_out and reason == left_out[-1][1] == Omission.HOLED) or (
            when - left_out[-1][0] > 2 * width
        ):
            left_out.append((when, reason))
    return replace(search, left_out=left_out)


def _search_run(signal: Course, first: int, last: int, search: TwitchSearch) -> None:
    """Add to the `search` what lies from one frame to another."""
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    time, level = signal.time, signal.level
    bumps, found = find_peaks(level[first : last + 1], prominence=0)
    clear = np.isin(bumps + first, signal.tops)
    bumps, heights = bumps[clear] + first, found["prominences"][clear]
    own = heights >= signal.crosstalk
    search.left_out.extend((float(t), Omission.CROSSTALK) for t in time[bumps[~own]])
    tops = bumps[own].tolist()
    groups = [[top] for top in tops]
    if tops and not signal.coarse:
        near = _fused(level[first : last + 1], [top - first for top in tops])
        groups = [[top + first for top in group] for group in near]
    limits = [first, *(end for group in groups for end in (group[0], group[-1])), last]
    twitches = [
        _twitch(signal, group, limits[2 * n], limits[2 * n + 3], bumps[own], heights[own])
        for n, group in enumerate(groups)
    ]
    reasons = [_omission(signal, twitch) for twitch in twitches]
    for end, edge in ((0, first), (-1, last)):
        reason = Omission.CUT if edge in (0, time.size - 1) else Omission.HOLED
        if twitches and (mended := _at_edge(signal, twitches, end, edge)):
            twitches[end] = mended
        elif twitches:
            reasons[end] = reason
            continue
        inner_limit = limits[-2] if end else limits[1]
        if _is_remnant(signal, edge, inner_limit):
            search.left_out.append((float(time[edge]), reason))
    for twitch, omission in zip(twitches, reasons, strict=True):
        if omission:
            search.left_out.append((float(time[twitch.peak]), omission))
        else:
            search.twitches.append(twitch)


def _fused(signal: Floats, tops: list[int]) -> list[list[int]]:
    """Group the peaks that belong to one beat."""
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
    signal: Course, tops: list[int], first: int, last: int, bumps: Ints, heights: Floats
) -> Twitch:
    time, level = signal.time, signal.level
    peak = tops[int(np.argmax(level[tops]))]
    before, after = np.arange(first, tops[0]), np.arange(tops[-1] + 1, last + 1)
    height = level[peak] - max(level[before].min(), level[after].min())
    half = level[peak] - height / 2
    rise, fall = time[before[level[before] <= half][-1]], time[after[level[after] <= half][0]]
    before = before[time[before] >= rise - _BASELINE_BEFORE * (fall - rise)]
    after = after[time[after] <= fall + _BASELINE_AFTER * (fall - rise)]
    sides, band = (before, after), max(0.01 * height, 2.5 * signal.noise * signal.coarse)
    above = [level[side] for side in sides]
    for _ in range(3):  # a sloping baseline hides some of the resting frames at first
        left, right = (side[a <= a.min() + band] for side, a in zip(sides, above, strict=True))
        twitch = Twitch(int(left[-1]), peak, int(right[0]), left, right)
        above = [level[side] - twitch.baseline(time, level, time[side]) for side in sides]
    least = max(_SECOND_PEAK * height, SIGNIFICANT * signal.error)
    inside = (bumps > twitch.start) & (bumps < twitch.stop) & (heights > least)
    if signal.coarse:  # such frames cannot show a second peak
        return twitch
    return replace(twitch, others=tuple(bumps[inside & (bumps != peak)].tolist()))


def _height(signal: Course, twitch: Twitch) -> float:
    time, level = signal.time, signal.level
    return float(level[twitch.peak] - twitch.baseline(time, level, time[twitch.peak]))


def _omission(signal: Course, twitch: Twitch) -> Omission | None:
    level = signal.level
    sides = [level[twitch.peak] - level[side].mean() for side in (twitch.before, twitch.after)]
    top = signal.raw[twitch.peak - 1 : twitch.peak + 2] - (level[twitch.peak] - min(sides))
    if not signal.coarse and min(sides) < _RETURN * max(sides):
        return Omission.STEP
    if not signal.coarse and np.median(top) + 2 * signal.noise < _ALONE * top.max():
        return Omission.GLITCH
    return Omission.CROSSTALK if _height(signal, twitch) < signal.crosstalk else None


def _at_edge(signal: Course, twitches: list[Twitch], end: int, edge: int) -> Twitch | None:
    """Return the outermost twitch of a run, or None if the frames stop before it is at rest.

    A small one that has all but come to rest is kept, with the baseline of its other side.
    """
    time, level, twitch = signal.time, signal.level, twitches[end]
    inner, outer = (twitch.before, twitch.after) if end else (twitch.after, twitch.before)
    if outer[end] != edge or np.ptp(time[outer]) > (time[twitch.stop] - time[twitch.start]) / 8:
        return twitch
    if abs(time[edge] - time[twitch.peak]) > _OVER * signal.width:
        return twitch
    expected = level[inner].mean()
    if len(twitches) > 2 and not signal.coarse:  # one resting frame a side gives no slope
        expected = twitches[-2 if end else 1].baseline(time, level, time[outer].mean())
    height, left = level[twitch.peak] - expected, level[outer].mean() - expected
    if left <= np.clip(3 * signal.error, _AT_REST * height, _NEARLY_OVER * height):
        return twitch
    if left <= min(_AT_REST * signal.height, _NEARLY_OVER * height):
        return replace(twitch, before=inner, after=inner)
    return None


def _is_remnant(signal: Course, edge: int, inner_limit: int) -> bool:
    """Tell whether a run's `edge` frame is part of a beat whose peak lies outside the run."""
    frames = np.arange(min(edge, inner_limit), max(edge, inner_limit) + 1)
    near = frames[np.abs(signal.time[frames] - signal.time[edge]) <= 2 * signal.width]
    least = max(SIGNIFICANT * signal.error, signal.crosstalk, _REMNANT * signal.height)
    return bool(signal.level[edge] - signal.level[near].min() > least)
