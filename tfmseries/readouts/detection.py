"""Telling twitches from noise, with the recording's own twitch as a matched filter.

Every bump of the signal is a candidate. All are fitted by one twitch, and those whose height noise
could explain are dropped, until the rest hold. The one setting is a false-alarm rate.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import stdtrit

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.readouts.sampling import OVER_NOISE
from tfmseries.readouts.template import TwitchFit

FALSE_ALARMS = 0.002  # the share of traces in which noise passes for a twitch
_NARROWEST = 0.7  # frames, the width of the first filter
_WIDEST = 1.0  # s; such a twitch lasts five seconds
_SHORTEST_TRACE = 7.0  # widths; a broader hump shows no rest, and is drift
_CANDIDATE = 2.0  # sd of prominence, which is far too little for a twitch
_STATED_NOISE = 1.3  # the stated noise may be too high by this factor
_ON_TIME = 0.15  # of the usual interval, within which a beat comes when it is due


@dataclass(frozen=True, eq=False)
class Detection:
    """The twitches that stand clear of the noise, with the usual sd of a height and of a time."""

    fit: TwitchFit
    peaks: Floats  # s; of the fitted twitches, those that are bumps within the signal
    height_error: float
    time_error: float


def threshold(places: float, freedom: float) -> float:
    """Return the t statistic that noise passes, at any of some places, at the false-alarm rate."""
    return -float(stdtrit(freedom, FALSE_ALARMS / max(places, 1)))


def detect_twitches(time: Floats, signal: Floats, noise: float, stated: float) -> Detection | None:
    """Fit the twitches of a signal. Return None if it has none.

    `noise` is an upper estimate of a frame's sd, and `stated` the one that came with the signal.
    """
    step = float(np.median(np.diff(time)))
    width = _best_width(signal, noise, min(_WIDEST / step, signal.size / _SHORTEST_TRACE))
    frames, plain = _candidates(signal, width, noise, stated)
    if not frames.size:
        return None
    fit, sd = TwitchFit.guess(time, signal, time[frames], width * step), noise
    bump = (frames > 0) & (frames < time.size - 1)
    for leniency in (0.5, *[1.0] * (frames.size + 1)):  # the weakest go first
        fit = fit.refined(sd).with_best_baseline()
        sd, inflation = _residual_noise(fit, stated, step)
        height_errors, time_errors = (sd * inflation * each for each in fit.errors())
        scores = fit.heights / height_errors
        kept = plain | _significant(fit, scores / leniency, bump)
        if not (kept & bump).any():
            return None
        if kept.all() and leniency == 1:
            break
        fit, plain, bump = fit.only(kept), plain[kept], bump[kept]
    # Where plain twitches differ in shape, the residual is no noise and overstates the errors.
    share = min(noise / (sd * inflation), 1.0) if plain.any() else 1.0
    if not _beats_at_all(fit.only(bump), scores[bump] / share):
        return None
    errors = (share * float(np.median(each[bump])) for each in (height_errors, time_errors))
    return Detection(fit, fit.peaks[bump], *errors)


def _best_width(signal: Floats, noise: float, widest: float) -> float:
    """Return the width, in frames, of the Ricker wavelet whose peaks explain most of the signal."""
    from scipy.signal import fftconvolve, find_peaks  # only now: it takes half a second to import

    widths = np.geomspace(_NARROWEST, max(widest, 1.0), 2 + int(3 * np.log(max(widest, 1.0))))
    scores = []
    for width in widths:
        reach = int(np.ceil(6 * width))
        lag = np.arange(-reach, reach + 1) / (1.7 * width)  # the scale that suits such a bump best
        wavelet = (1 - lag**2) * np.exp(-(lag**2) / 2)
        wavelet -= wavelet.mean()
        filtered = fftconvolve(np.pad(signal, reach, "symmetric"), wavelet, "valid")
        tops = filtered[find_peaks(filtered, height=0)[0]] / (noise * np.linalg.norm(wavelet))
        gains = tops**2 - 2 * np.log(signal.size)
        scores.append(gains[gains > 0].sum() or gains.max(initial=-np.inf))
    return float(widths[np.argmax(scores)])


def _candidates(signal: Floats, width: float, noise: float, stated: float) -> tuple[Ints, Bools]:
    """Return the frames of all bumps, and which of them are plain in the single frames.

    A plain one is kept whatever its shape. An end of the signal counts as a bump if it is raised.
    """
    from scipy.signal import find_peaks

    prominence = max(OVER_NOISE, 2 * threshold(signal.size, np.inf)) * noise
    plain = find_peaks(signal, prominence=prominence, wlen=int(16 * width) + 3)[0]
    smooth = gaussian_filter1d(signal, 0.7 * width)
    least = _CANDIDATE * max(stated, noise / 3) / np.sqrt(2 * np.sqrt(np.pi) * 0.7 * width)
    faint = find_peaks(np.pad(smooth, 1, constant_values=smooth.min()), prominence=least)[0] - 1
    frames = np.union1d(plain, faint[~_near(plain, faint, 2 * width)])
    return frames, np.isin(frames, plain)


def _residual_noise(fit: TwitchFit, stated: float, step: float) -> tuple[float, float]:
    """Return the residual's sd, and how much more of it a twitch sees than of white noise."""
    residual = fit.residual()
    power = residual @ residual + 1e-300
    correlation = max(residual[1:] @ residual[:-1] / power - residual.size**-0.5, 0)
    lags = np.arange(1, residual.size)
    overlap = np.exp(-np.square(lags * step / (2 * fit.template.width)))
    sd = max(float(np.sqrt(power / fit.freedom)), stated / _STATED_NOISE)
    return sd, float(np.sqrt(1 + 2 * overlap @ correlation**lags))


def _significant(fit: TwitchFit, scores: Floats, bump: Bools) -> Bools:
    """Flag the twitches whose t statistic is beyond chance.

    One of the usual height that comes when it is due was not searched for, and so needs less.
    So does one at an end, which is never counted but would raise the baseline if it were dropped.
    """
    found = scores > threshold(float(np.ptp(fit.time)) / fit.template.width, fit.freedom)
    while (sure := np.sort(fit.peaks[found & bump])).size > 1:
        usual = float(np.quantile(np.diff(sure), 0.5, method="lower"))
        slots = np.sort(np.r_[sure - usual, sure + usual, (sure[1:] + sure[:-1]) / 2])
        due = _near(slots, fit.peaks, _ON_TIME * usual) & ~found
        due &= ~_near(sure, fit.peaks, 3 * fit.template.width)
        due &= fit.heights > np.median(fit.heights[found & bump]) / 2
        if not (due := due & (scores > threshold(1, fit.freedom))).any():
            break
        found |= due
    return found | (~bump & (scores > _CANDIDATE))


def _beats_at_all(fit: TwitchFit, scores: Floats) -> bool:
    """Tell whether the twitches together are beyond chance, at any time and of any width.

    The highest frame does not count, since it may be a glitch.
    """
    time, squares = fit.time, np.square(fit.twitches(fit.time))
    if _SHORTEST_TRACE * fit.template.width > np.ptp(time) + 4 * np.median(np.diff(time)):
        return False
    evidence = scores @ scores * (1 - squares.max() / (squares.sum() + 1e-300))
    chance = threshold(2 * time.size, fit.freedom) ** 2 + (scores.size - 1) * np.log(time.size) * 2
    return bool(evidence > chance)


def _near(ascending: Floats, values: Floats, reach: float) -> Bools:
    """Flag the values that lie within `reach` of any of the `ascending` ones."""
    return np.searchsorted(ascending, values + reach) > np.searchsorted(ascending, values - reach)
