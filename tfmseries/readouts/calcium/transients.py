"""F/F₀ of one cell, and the size and timing of each calcium transient in it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.calcium.bleaching import fit_bleaching
from tfmseries.readouts.sampling import OVER_NOISE, glitches, signal_noise

READOUTS = (
    "calcium_peak",
    "calcium_time_to_peak",
    "calcium_duration_50",
    "calcium_duration_90",
    "calcium_decay",
)
FEWEST_FRAMES = 12
_LEAST_RISE = 0.03  # of F₀; a cell that only moves changes its light by less
_LEAST_SHARE = 0.2  # of a tall transient; smaller bumps are sparks, waves or a neighbour's light
_DARK = 0.2  # of the resting light; such a frame was not lit
_WANTED_NOISE = 0.01  # of a transient's height, down to which a trace is smoothed
_WIDEST_SMOOTHING = 0.1  # s, which is about as long as an upstroke
_SUBSTEPS = 20  # points per frame at which the curve is searched
_GAP = 2.5  # frame intervals: two frames are missing
_EARLY = 0.8  # of the usual interval; a transient that comes sooner starts above the diastole
_SETTLED = 8.0  # half-lives after a peak, when under 1% of it is left
_TAIL = 0.75  # of the height; below it release has ended, and the fall is exponential
_FEWEST_IN_TAIL = 4  # frames; the fit has three parameters
_SURE_DECAY = 0.2  # the largest relative sd of a decay constant that is reported
_DECAYS = np.geomspace(0.02, 5, 700)  # in lengths of the fitted tail


@dataclass(frozen=True, eq=False)
class CalciumTrace:
    """F/F₀ in each frame, and a row for each transient: `READOUTS`, `half_rise` and `peak_time`."""

    fluorescence: Floats
    rows: list[dict[str, float]]
    bleached: float = np.nan  # the share of F₀ that is lost by the last frame
    unsteady: float = 0.0  # how far the diastolic level strays from F₀, beyond its noise

    def column(self, name: str) -> Floats:
        """Return one value of every transient."""
        return np.array([row[name] for row in self.rows], float)


@dataclass(frozen=True)
class _Rise:
    """The frames of a transient's foot and peak, and the times in s of its upstroke."""

    foot: int
    peak: int
    onset: float
    half: float
    whole: bool  # whether the recording shows its foot


def measure_transients(time: Floats, light: Floats, noise: float) -> CalciumTrace:
    """Find and measure the transients in a cell's `light`, less its background, at `time` in s.

    `noise` is the sd of the light that follows from the noise of its pixels.
    F₀ is the diastolic level, also in a rhythm that is too fast for calcium to return to rest.
    Frames whose light is NaN, that are dark, or that jump off the curve alone are left out.
    """
    fluorescence, used = np.full(time.size, np.nan), _usable(light, noise)
    if used.sum() < FEWEST_FRAMES:
        return CalciumTrace(fluorescence, [])
    time, light = time[used], light[used]
    rough = light / np.exp(np.polynomial.Polynomial.fit(time, np.log(light), 1)(time))
    relative = noise / float(np.median(light))
    level, noise = _smoothed(time, rough / np.quantile(rough, 0.1), relative)
    rises = _find_rises(time, level, max(OVER_NOISE * noise, _LEAST_RISE))
    diastolic = _diastolic(time, level, rises)
    # The lowest frame of a foot is lowered by its noise, and so the smoothed light is fitted.
    resting = fit_bleaching(time, _smoothed(time, light, relative)[0].clip(light.min()), diastolic)
    fluorescence[used] = ratio = light / resting
    level, noise = _smoothed(time, ratio, relative)
    rises = [_rise(time, level, each.foot, each.peak) if each.whole else each for each in rises]
    rows = [
        _measure(time, ratio, level, rise, following)
        for rise, following in zip(rises, [*rises[1:], None], strict=False)
        if rise.whole
    ]
    unsteady = np.abs(level[diastolic] - 1).max() - OVER_NOISE / 2 * noise
    return CalciumTrace(
        fluorescence, rows, float(1 - resting[-1] / resting[0]), max(float(unsteady), 0)
    )


def without_sizes(trace: CalciumTrace, time: Floats, clipped: Bools) -> CalciumTrace:
    """Blank the read-outs of the transients whose peak lies beside a `clipped` frame."""
    rows = [
        row | dict.fromkeys(READOUTS, np.nan)
        if np.interp(row["peak_time"], time, clipped) > 0
        else row
        for row in trace.rows
    ]
    return replace(trace, rows=rows)


def _usable(light: Floats, noise: float) -> Bools:
    used: Bools = np.nan_to_num(light) > 0
    if used.sum() >= FEWEST_FRAMES:
        used &= np.nan_to_num(light) > _DARK * np.quantile(light[used], 0.2)
    if used.sum() >= FEWEST_FRAMES:
        used[used] = ~glitches(light[used], signal_noise(light[used], noise))
    return used


def _smoothed(time: Floats, values: Floats, relative: float) -> tuple[Floats, float]:
    """Smooth a trace no more than its noise asks for. Return it with the sd that is left.

    The noise is at least `relative` times the trace's median.
    """
    from scipy.signal import savgol_coeffs, savgol_filter  # only now: the import is slow

    noise = signal_noise(values, relative * float(np.median(values)))
    height = float(np.ptp(np.quantile(values, [0.1, 0.98])))
    widest = min(_WIDEST_SMOOTHING / float(np.median(np.diff(time))), values.size - 1)
    # A parabola through n frames leaves 9 / 4n of the variance.
    window = int(min(2.25 * (noise / (_WANTED_NOISE * height or 1)) ** 2, widest)) | 1
    if window < 5:
        return values, noise
    left = noise * float(np.linalg.norm(savgol_coeffs(window, 2)))
    return savgol_filter(values, window, 2, mode="mirror"), left


def _find_rises(time: Floats, level: Floats, weakest: float) -> list[_Rise]:
    from scipy.signal import find_peaks

    # The last transient counts even if the recording ends before it has fallen.
    peaks, found = find_peaks(np.append(level, level.min()), prominence=weakest)
    if not peaks.size:
        return []
    tall = np.quantile(found["prominences"], 0.9, method="higher")
    peaks = peaks[found["prominences"] >= _LEAST_SHARE * tall].tolist()
    return [_rise(time, level, *pair) for pair in zip([0, *peaks], peaks, strict=False)]


def _rise(time: Floats, level: Floats, first: int, peak: int) -> _Rise:
    """Time the upstroke to a `peak`, from its foot, which lies no earlier than frame `first`."""
    foot = first + int(level[first:peak].argmin())
    for _ in range(2):  # the lowest frame may lie long before the upstroke
        span = slice(foot, peak + 1)
        above = (level[span] - level[foot]) / (level[peak] - level[foot] or 1)
        tenth, half, most = (_last_rise(time[span], above, share) for share in (0.1, 0.5, 0.9))
        start = max(first, int(np.searchsorted(time, tenth - (most - tenth))) - 1)
        foot = start + int(level[start:peak].argmin())
    before = tenth - time[0] >= max((most - tenth) / 2, time[1] - time[0])
    return _Rise(foot, peak, 2 * tenth - half, half, bool(before and peak < time.size - 1))


def _last_rise(time: Floats, values: Floats, level: float) -> float:
    """Return when the values last rise through a level."""
    below = np.flatnonzero(values[:-1] < level).max(initial=0)
    return float(np.interp(level, values[below : below + 2], time[below : below + 2]))


def _diastolic(time: Floats, level: Floats, rises: list[_Rise]) -> Bools:
    """Flag the foot of each transient that comes in time, and the frames of true rest."""
    if not (whole := [each for each in rises if each.whole]):
        return np.asarray(level <= np.median(level)) if rises else np.ones(time.size, bool)
    flags, intervals = np.zeros(time.size, bool), np.diff([each.half for each in whole])
    in_time = [True, *(intervals >= _EARLY * np.median(intervals) if intervals.size else ())]
    flags[[each.foot for each, due in zip(whole, in_time, strict=True) if due]] = True
    half_lives = [
        time[each.peak + fallen.argmax()] - time[each.peak]
        for each in whole
        if (fallen := level[each.peak :] < (level[each.peak] + level[each.foot]) / 2).any()
    ]
    wait = _SETTLED * np.median(half_lives) if half_lives else np.inf
    starts = [time[0], *(time[each.peak] for each in rises)]
    for start, stop in zip(starts, [*(each.onset for each in rises), np.inf], strict=True):
        flags[np.searchsorted(time, start + wait) : np.searchsorted(time, stop)] = True
    return flags


def _measure(
    time: Floats, ratio: Floats, level: Floats, rise: _Rise, following: _Rise | None
) -> dict[str, float]:
    """Measure one transient between the frames, from its own foot."""
    span = slice(rise.foot, following.foot + 1 if following else None)
    at, above, top = time[span], level[span] - level[rise.foot], rise.peak - rise.foot
    row = dict.fromkeys(READOUTS, np.nan) | {"half_rise": rise.half, "peak_time": at[top]}
    holes = at[:-1][np.diff(at) > _GAP * np.median(np.diff(time))]
    if holes.size and holes[0] <= at[top]:
        return row
    fine = np.linspace(at[0], at[-1], _SUBSTEPS * (at.size - 1) + 1)
    # A spline finds the peak between the frames, but would ring at the foot of a steep upstroke.
    crest = np.where(
        np.abs(fine - at[top]) < at[top] - at[top - 1], CubicSpline(at, above)(fine), 0
    )
    peak, height = int(crest.argmax()), float(crest.max())
    curve = PchipInterpolator(at, above)(fine) / height
    tenth, half = (_last_rise(fine[: peak + 1], curve[: peak + 1], share) for share in (0.1, 0.5))

    def fallen_to(share: float) -> float:
        under = fine[peak:][curve[peak:] < share]
        return float(under[0]) if under.size and not (holes < under[0]).any() else np.nan

    half_life = fallen_to(0.5) - fine[peak]
    end = min(following.onset if following else np.inf, fine[peak] + _SETTLED * half_life)
    tail = (at >= fallen_to(_TAIL)) & (at <= end)
    return {
        "half_rise": half,
        "peak_time": fine[peak],
        "calcium_peak": height,
        "calcium_time_to_peak": fine[peak] - tenth,
        "calcium_duration_50": fallen_to(0.5) - half,
        "calcium_duration_90": fallen_to(0.1) - half,
        "calcium_decay": _decay(at[tail], ratio[span][tail]) if fallen_to(0.3) > 0 else np.nan,
    }


def _decay(time: Floats, values: Floats) -> float:
    """Fit an exponential with a free floor, and return its time constant if the frames fix it.

    The floor is free because a fast rhythm ends each fall before it has reached rest.
    """
    if time.size < _FEWEST_IN_TAIL:
        return np.nan
    trials = _DECAYS * np.ptp(time)
    shapes = np.exp(-(time - time[0]) / trials[:, None])
    shapes -= shapes.mean(axis=1, keepdims=True)
    explained = np.maximum(shapes @ values, 0) ** 2 / np.sum(shapes**2, axis=1)
    misfit = np.maximum(values.size * values.var() - explained, 0)
    best = int(misfit.argmin())
    likely = trials[misfit <= misfit[best] * (1 + 1 / (time.size - 3))]  # within one sd
    sure = 0 < best < trials.size - 1 and np.log(likely[-1] / likely[0]) < 2 * _SURE_DECAY
    return float(trials[best]) if sure else np.nan
