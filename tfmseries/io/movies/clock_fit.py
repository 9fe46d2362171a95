"""Fitting a constant frame interval, with gaps and pauses, to time stamps that jitter or bunch."""

import numpy as np
from scipy.ndimage import median_filter

from tfmseries.arrays import Bools, Floats

# Camera drivers hand frames over within about a second. A stamp further from the clock than this
# is taken for the real moment of an exposure, such as one that waited for the autofocus.
LONGEST_DELAY = 1.0  # s
SAME_INTERVAL = 0.05  # intervals this near agree: one is often set without the read-out time
_FEWEST = 8  # stamps, below which scatter cannot be told from uneven sampling
_FEWEST_BUNCHES = 4  # two more than a line needs
HANDOVER = 0.005  # s: copying a waiting frame of 8 MB takes a few ms
_LONGEST_BUNCH = 32  # frames, the span over which the pace of bunched stamps is first judged
_LONGEST_TICK = 0.016  # s, of the clock of Windows
FEW = 0.1  # of the stamps or intervals: fewer than this are exceptions, and more are a pattern
_ODDS = 100  # by which a steady clock must explain the stamps better than independent intervals
_OUTLYING = 5  # standard deviations, which chance passes once in a million stamps
_SMALLEST_GAP = 0.75  # intervals: a lost frame adds 1, and a coarse clock's tick seldom over 0.5
_ROUNDING = 1e-4  # intervals: the least scatter assumed, since stamps are written with few digits


def fit_clock(stamps: Floats, places: Floats, nominal: float | None) -> Floats | None:
    """Return a steady clock's time at each rising stamp, or None if the sampling is uneven."""
    if stamps.size < _FEWEST:
        return None
    origin, stamps = stamps[0], stamps - stamps[0]
    steps = np.diff(stamps) / np.diff(places)
    pace = max(np.median(steps), _pace(stamps, places, min(_LONGEST_BUNCH, stamps.size // 2)))
    confirmed = bool(nominal and np.isclose(pace, nominal, 2 * SAME_INTERVAL, 0))
    waiting = steps <= min(pace / 3, np.inf if confirmed else max(HANDOVER, pace / 20))
    # Of frames that arrive together, the last has waited least.
    timely = np.append(~waiting, True)
    bunched = bool(waiting.any() and timely.sum() >= _FEWEST_BUNCHES)
    if not bunched:
        if _is_even_with_pauses(steps) or (repeats_exactly(steps) and not confirmed):
            return None
        timely[:] = True
    in_bunches = bunched and bool(waiting.mean() > FEW)
    waits = np.diff(stamps[timely])
    if in_bunches and waits.size >= _FEWEST_BUNCHES and waits[-1] < 1.5 * np.median(waits):
        timely[-1] = False  # the last bunch may have waited for frames that never came
    fit = _fit(stamps[timely], places[timely], _SMALLEST_GAP, in_bunches)
    if in_bunches:
        # Where the computer collects frames at a pace of its own, their delays jump by a whole
        # interval now and then. A gap is believed only if it is larger, or explains everything.
        left = None if fit is None else stamps[timely] - fit[0] * places[timely] - fit[1]
        if fit is None or left is None or np.std(left) > SAME_INTERVAL * fit[0]:
            fit = _fit(stamps[timely], places[timely], 2 * _SMALLEST_GAP, in_bunches)
    if fit is None:
        return None
    interval, offsets = fit
    clock = interval * places + offsets.take(np.cumsum(timely) - timely, mode="clip")
    delays = np.abs(stamps - clock)
    if (np.median(delays) if bunched else delays.max()) > LONGEST_DELAY and (steps > 0).all():
        return None
    return origin + clock if (np.diff(clock) > 0).all() else None


def repeats_exactly(steps: Floats) -> bool:
    """Tell whether unequal intervals recur in a fixed order, as a programmed sequence's do."""
    low, high = steps.min(), steps.max()
    if high < (1 + 2 * SAME_INTERVAL) * low or low <= 0:
        return False
    ticks = steps / (high - low)
    if high - low <= _LONGEST_TICK and np.allclose(ticks, np.rint(ticks), 0, SAME_INTERVAL):
        return False  # a coarse clock
    periods = range(2, min(_FEWEST, steps.size // 3) + 1)
    return any(np.allclose(steps[n:], steps[:-n], 10 * _ROUNDING, 0) for n in periods)


def _pace(stamps: Floats, places: Floats, span: int) -> float:
    return float(np.median((stamps[span:] - stamps[:-span]) / (places[span:] - places[:-span])))


def _is_even_with_pauses(steps: Floats) -> bool:
    """Whether the intervals are one value, but for some that are twice as long or more."""
    ratio = steps / max(np.quantile(steps, 0.25), np.finfo(float).eps)
    usual, long = np.abs(ratio - 1) < SAME_INTERVAL, ratio > 1 + _SMALLEST_GAP
    in_bursts = long.mean() > FEW and (np.abs(ratio[ratio < 2.5] - 1) < 0.5).all()
    return bool(long.any() and usual.mean() > 0.4 and (usual | long).all()) or bool(in_bursts)


def _fit(
    stamps: Floats, places: Floats, smallest_gap: float, bunched: bool
) -> tuple[float, Floats] | None:
    """The interval, and each stamp's offset, which changes only at gaps."""
    interval = _pace(stamps, places, int(np.clip(stamps.size // 8, 1, 4)))
    if interval <= 0:
        return None
    late = stamps - interval * places
    changes = np.abs(np.diff(late))
    # Of normal scatter, the differences have their median at 0.95 σ and their ninth decile at 2.33 σ.
    deciles = np.quantile(changes, [0.5, 0.9], method="lower") / [0.95, 2.33]
    scatter = max(deciles[0], min(deciles[1], interval / 4), _ROUNDING * interval)
    kept = np.abs(late - median_filter(late, 5, mode="nearest")) <= _OUTLYING * scatter
    times, at = stamps[kept], places[kept]
    jumps = np.diff(times) - interval * np.diff(at)
    starts = np.append(True, jumps > max(smallest_gap * interval, _OUTLYING * 2**0.5 * scatter))
    while True:
        if starts.sum() > max(2, times.size / _FEWEST_BUNCHES) or times.size - starts.sum() < 2:
            return None
        interval, offsets, residual = _lines(times, at, starts)
        if (gap := _hidden_gap(residual, at, starts, smallest_gap * interval, scatter)) is None:
            break
        starts[gap] = True
    if not _is_steady(residual, starts, interval, bunched):
        return None
    # A stamp that was left out belongs to the stretch before or after it, whichever is nearer.
    after = np.minimum(np.cumsum(kept) - kept, times.size - 1)
    options = offsets[[np.maximum(np.cumsum(kept) - 1, 0), after]]
    nearer = np.abs(stamps - interval * places - options).argmin(axis=0)
    return interval, np.take_along_axis(options, nearer[None], axis=0)[0]


def _centred(values: Floats, starts: Bools) -> Floats:
    stretch = np.cumsum(starts) - 1
    return values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch]


def _lines(times: Floats, places: Floats, starts: Bools) -> tuple[float, Floats, Floats]:
    """Least-squares lines of one slope through each stretch: slope, offsets and residuals."""
    x, y = _centred(places, starts), _centred(times, starts)
    slope = float(x @ y / (x @ x))
    residual = y - slope * x
    return slope, times - residual - slope * places, residual


def _hidden_gap(
    residual: Floats, places: Floats, starts: Bools, smallest: float, scatter: float
) -> int | None:
    """Where one more gap explains most, if the scatter of many stamps cannot explain it."""
    x, stretch = _centred(places, starts), np.cumsum(starts) - 1
    before = np.arange(x.size) - np.flatnonzero(starts)[stretch]
    # The squared length of a unit step at each stamp, less what the lines already absorb.
    weight = before * (1 - before / np.bincount(stretch)[stretch]) - (np.cumsum(x) - x) ** 2 / (
        x @ x
    )
    step = (residual - np.cumsum(residual)) / np.maximum(weight, 1e-9)
    score = np.where(weight > 1e-6, step * np.sqrt(np.abs(weight)) / scatter, 0)
    best = int(score.argmax())
    return best if score[best] > _OUTLYING and step[best] > smallest else None


def _is_steady(residual: Floats, starts: Bools, interval: float, bunched: bool) -> bool:
    """Tell whether the residuals are jitter about a clock, and not uneven intervals.

    Errors about a clock cancel from frame to frame, whereas those of uneven intervals add up.
    """
    if np.abs(residual).max() < 10 * _ROUNDING * interval:
        return True
    if bunched:  # the last frame of a bunch has waited for less than one interval
        return bool(np.ptp(np.quantile(residual, [0.05, 0.95])) < interval)
    wander = np.diff(residual)[~starts[1:]]
    if np.mean(np.diff(wander) ** 2) < np.mean(
        wander**2
    ):  # the interval changes, and stays changed
        return False
    ratio = wander @ wander / (residual @ residual)
    return bool(wander.size / 2 * np.log(ratio) > np.log(_ODDS))
