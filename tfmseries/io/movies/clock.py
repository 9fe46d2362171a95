"""Frame times from time stamps, for every format.

A stamp is often the moment at which the computer got the frame, not that of the exposure. Then the
stamps scatter or bunch about the camera's steady clock, and that clock is the better time.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.checks import movies as checks
from tfmseries.checks.check import Check
from tfmseries.io.movies.clock_fit import (
    FEW,
    HANDOVER,
    LONGEST_DELAY,
    SAME_INTERVAL,
    fit_clock,
    repeats_exactly,
)
from tfmseries.wording import counted

# A stamp this near to the clock, in intervals, stays: it changes a velocity by 2% at most.
_EXACT = 0.01
_GAP = 1.75  # intervals; one lost frame makes 2, less the scatter of its neighbours


@dataclass(frozen=True, eq=False)
class Clock:
    """A movie's frame times, with where they are from and any doubts about them."""

    time: Floats | None  # s from the first frame
    source: str = "the file"
    notes: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    gaps: int = 0  # those that only the stamps show, and the frames' numbers do not


def read_clock(stamps: Floats | None, numbers: Ints, nominal: float | None, source: str) -> Clock:
    """Work out the frame times from time stamps, or else from the `nominal` interval in s.

    `numbers` are the frames' places in time.
    """
    places = np.asarray(numbers - numbers[0], float)
    nominal = nominal if nominal and 0 < nominal < np.inf else None
    by_nominal = nominal * places if nominal else None
    if places.size < 2:
        return Clock(None, source)
    if stamps is None or np.unique(stamps[np.isfinite(stamps)]).size < 2:
        return Clock(by_nominal, source)
    sound = _in_order(stamps, places, strictly=False)
    fitted = fit_clock(stamps[sound], places[sound], nominal) if _enough(sound) else None
    if fitted is not None:
        time = _filled(fitted, sound, places)
    elif _enough(sound := _in_order(stamps, places, strictly=True)):
        time = _filled(stamps[sound], sound, places)
    else:
        return Clock(by_nominal, source, checks=(checks.stamps_unusable(nominal),))
    steps = np.diff(time) / np.diff(places)
    interval = float(np.median(steps))
    moved = ~(np.abs(time - stamps) <= _EXACT * interval)
    few = max(1, FEW * moved.size)
    notes, found = [], []
    if fitted is not None and (moved & sound).sum() > few:
        source = f"a steady clock fitted to the time stamps of {source.partition(':')[0]}"
        notes.append(
            f"The time stamps scatter or bunch by up to {np.ptp((stamps - time)[sound]):.3g} s "
            f"about a steady clock of {interval:.5g} s a frame, as when the computer stamps frames "
            "on arrival. The steady clock is used."
        )
    else:
        exact = np.where(moved, time, stamps)
        time = exact if (np.diff(exact) > 0).all() else time
        if moved.any():
            notes.append(
                f"{counted(int(moved.sum()), 'time stamp')} did not fit the others, first that of "
                f"frame {moved.argmax()}. The time there is taken from the neighbouring frames."
            )
    if (~sound).sum() > few:
        found.append(checks.stamps_lacking(int((~sound).sum()), sound.size))
    gaps = np.flatnonzero(steps > _GAP * interval)
    if fitted is None and _in_quick_bursts(steps):
        found.append(checks.stamps_in_bursts(float(steps.min()), float(steps.mean())))
    else:
        notes += _spacing_notes(time, steps, gaps)
    if nominal and not np.isclose([interval, steps.mean()], nominal, SAME_INTERVAL, 0).any():
        found.append(checks.interval_not_kept(nominal, interval))
    return Clock(time - time[0], source, tuple(notes), tuple(found), gaps.size)


def _spacing_notes(time: Floats, steps: Floats, gaps: Ints) -> list[str]:
    if np.mean(~np.isclose(steps, np.median(steps), 2 * SAME_INTERVAL, 0)) > 2 * FEW:
        return [
            f"The frames are unevenly spaced, from {steps.min():.4g} to {steps.max():.4g} s apart. "
            "Their time stamps are used as they are."
        ]
    if not gaps.size:
        return []
    return [
        f"The time stamps show {counted(gaps.size, 'gap')} in the recording, the first of "
        f"{np.diff(time)[gaps[0]]:.4g} s after frame {gaps[0]}. Gaps are kept in the times."
    ]


def _enough(sound: Bools) -> bool:
    return bool(sound.sum() >= 2 and sound.mean() >= 0.5)


def _in_quick_bursts(steps: Floats) -> bool:
    """Whether long intervals recur that could be the computer's delays as well as real pauses."""
    long = steps > 2 * _GAP * np.quantile(steps, 0.25)
    starts = np.count_nonzero(long[1:] & ~long[:-1])
    recurring = starts > max(2, FEW * steps.size) and np.median(steps[long]) < LONGEST_DELAY
    together = starts > 1 and np.mean(steps < min(HANDOVER, steps.mean() / 3)) > FEW
    return bool(recurring or together or (repeats_exactly(steps) and steps.max() < LONGEST_DELAY))


def _in_order(stamps: Floats, places: Floats, *, strictly: bool) -> Bools:
    """Flag the most stamps that are in order. Of two that clash, the one further out goes."""
    known = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[known]) / np.diff(places[known])
    if (clashes := np.flatnonzero(steps <= 0 if strictly else steps < 0)).size:
        offsets = stamps[known] - np.median(steps) * places[known]
        out = np.abs(offsets - median_filter(offsets, 5, mode="mirror"))
        known = np.delete(known, clashes + (out[clashes + 1] >= out[clashes]))
        known = known[_longest_rise(stamps[known].tolist(), strictly)]
    return np.isin(np.arange(stamps.size), known)


def _longest_rise(values: list[float], strictly: bool) -> list[int]:
    """The longest rising subsequence, by patience sorting."""
    ends: list[tuple[float, int]] = []
    last: list[int] = []
    before = []
    for at, value in enumerate(values):
        key = value, 0 if strictly else at
        length = bisect_left(ends, key)
        before.append(last[length - 1] if length else -1)
        ends[length : length + 1], last[length : length + 1] = [key], [at]
    rise = last[-1:]
    while rise and before[rise[-1]] >= 0:
        rise.append(before[rise[-1]])
    return rise[::-1]


def _filled(times: Floats, sound: Bools, places: Floats) -> Floats:
    """Times for every frame: between the sound ones, and beyond them at the usual pace."""
    interval = np.median(np.diff(times) / np.diff(places[sound]))
    beyond = places - np.clip(places, places[sound][0], places[sound][-1])
    return np.interp(places, places[sound], times) + interval * beyond
