"""What the frames of a contraction signal can show: its noise, its glitches and its gaps."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from tfmseries.arrays import Bools, Floats
from tfmseries.noise.gauge import robust_std

OVER_NOISE = 8.0  # prominence in sd; noise alone spans about 7 in a few thousand frames
_SHARED = 3.0  # neighbouring vectors share noise, which makes it up to this times the formal figure
_TROUGH_SD = 0.75  # the sd of the local minima of white noise, in units of its own
_PRECISION = 1e-4  # of the signal's range; no tracker does better
_SHORTEST_BEAT = 0.08  # s; a mouse's heart, the fastest in use, takes longer over a twitch
_NARROW = 2.5  # frames at half height; a spline through fewer rings
_SPIKE = 1.1  # frames at half height; a lone frame has 1, and noise adds a little
_DENSE = 8  # frames between peaks; a judgement, since glitches are rarer than that
_RACING = 5  # frames between peaks, and that many times over; a judgement
_GLITCH_MISFIT = 0.15  # of its size; the sharpest true peak, a cusp, misfits by 1/6
_GLITCH_SHARE = 0.45  # of the range around it; the tops of simulated four-frame beats reach 0.4
_GAP = 2.5  # frame intervals: two frames are missing
_COARSE_GAP = 1.6  # frame intervals: one frame is missing


def signal_noise(signal: Floats, formal: float) -> float:
    """Estimate the noise's sd from above, before any fit, given the `formal` one.

    Fast beats raise the third differences, but they leave even troughs or a low floor in the spectrum.
    """
    from scipy.signal import find_peaks, periodogram  # only now: it takes half a second to import

    power = periodogram(signal, window="hann", detrend="linear")[1]
    floor = float(np.sqrt(np.median(power) / (2 * np.log(2))))
    if (steps := np.diff(signal[find_peaks(-signal)[0]])).size:
        floor = min(floor, float(robust_std(steps[None])[0]) / np.sqrt(2) / _TROUGH_SD)
    scatter = float(robust_std(np.diff(signal, 3)[None])[0] / np.sqrt(20))
    measured = min(scatter, max(_SHARED * formal, floor))
    return max(measured, formal, _PRECISION * float(np.ptp(signal)))


def is_coarse(time: Floats, signal: Floats, prominence: float) -> bool:
    """Tell whether beats take so few frames that a single raised frame is a beat, not a glitch."""
    from scipy.signal import find_peaks

    tops, found = find_peaks(signal, prominence=prominence, width=0)
    if tops.size < 3:
        return False
    widths, apart = found["widths"], np.diff(tops)
    if 2 * np.median(np.diff(time)) < _SHORTEST_BEAT:  # only a train of them is no glitch
        racing = np.median(apart) <= _RACING <= apart.size
        return bool(racing and np.mean(np.diff(time[tops])) >= _SHORTEST_BEAT)
    recurring = np.median(apart) <= _DENSE or np.quantile(np.abs(np.diff(apart)), 0.75) <= 1
    return bool(np.median(widths) <= _NARROW and (recurring or np.mean(widths > _SPIKE) > 1 / 3))


def glitches(signal: Floats, noise: float) -> Bools:
    """Flag the single frames that jump off the curve through their neighbours."""
    off = np.diff(np.pad(signal, 4, mode="edge"), 4) / 6  # from the cubic through four others
    size = off[2:-2]
    # One wrong frame also puts its neighbours off their cubics, by these shares of its size.
    shares = {0: 1 / 6, 1: -2 / 3, 3: -2 / 3, 4: 1 / 6}
    misfit = np.max([np.abs(off[n : n + size.size] - s * size) for n, s in shares.items()], axis=0)
    around = maximum_filter1d(signal, 5) - minimum_filter1d(signal, 5)
    jumps = np.abs(size) > np.maximum(OVER_NOISE * noise, _GLITCH_SHARE * around)
    found: Bools = jumps & (misfit < _GLITCH_MISFIT * np.abs(size) + 2 * noise)
    found[[0, -1]] = False  # there it may be a beat that the recording cuts
    return found & (np.abs(size) == maximum_filter1d(np.abs(size), 3))


def gapless_runs(time: Floats, width: float, coarse: bool) -> list[slice]:
    """Split the frames at gaps that would spoil a beat `width` s wide at half height."""
    steps = np.diff(time)
    usual = np.maximum(median_filter(steps, 9, mode="mirror"), np.median(steps))
    longest = _COARSE_GAP * usual if coarse else np.maximum(_GAP * usual, width / 3)
    edges = [0, *(np.flatnonzero(steps > longest) + 1).tolist(), time.size]
    return [slice(*edges[n : n + 2]) for n in range(len(edges) - 1)]
