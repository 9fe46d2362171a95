"""Telling the ripples between beats from weak beats.

Ripples are taken as a Gaussian process that oscillates, and a weak beat as a copy of the recording's
own twitch. Each stretch of the trace gets the explanation with the highest evidence. A twitch that
comes when a beat is due costs less than one that could have come at any time.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.template import TwitchFit

# Sizes are in heights of the strong beats.
_WEAK = 0.25  # ripples stay under it
_SIZES = np.array([0, *np.geomspace(0.004, 0.09, 9)])  # the sd of the ripples
_MISFIT = 0.1  # of a strong twitch, which hides whatever happens under it
_BETWEEN = 0.3  # where a widened twitch is lower, the ripples are measured
_DRIFT = 0.15  # the sd of the baseline
_DRIFT_TIME = 1.5  # s, over which it changes
_RATES = np.geomspace(0.6, 5, 12)  # Hz
_CYCLES = (0.5, 2.0)  # after which ripples lose their phase: irregular ones, and steady ones
_POINTS = 160  # in a stretch, about one for each flank of a twitch
_ON_TIME = 0.08  # of the usual interval
# Prices in nats: for any ripples, for any weak beats on the rhythm and each of them, and for others.
_RIPPLES, _WEAK_RHYTHM, _DUE, _UNEXPECTED = 7.0, 4.0, 2.5, 7.0
_CLEAR = 4.0  # sd above the ripples, from which a twitch is one of its own


@dataclass(frozen=True, eq=False)
class Ripples:
    """The ripples of a trace, and which of the fitted twitches are only ripples."""

    wave: Floats  # at each frame; it fades out under the strong beats
    rejected: Bools
    std: float
    size: float  # from trough to crest, over the height of the strong beats
    rate: float  # Hz


@dataclass(frozen=True, eq=False)
class _Stretch:
    """A part of the trace less the strong twitches, divided by their height."""

    time: Floats
    values: Floats
    variance: Floats
    twitches: Floats  # `[point, weak twitch]`


def find_ripples(fit: TwitchFit, noise: float, due: Floats | None = None) -> Ripples | None:
    """Find the ripples under a fit whose frames have this `noise`. Return None if there are none.

    Beats are expected to peak at the times `due`, or else in time with the strong ones.
    """
    tall = float(np.sort(fit.heights)[-2:].mean())
    weak = fit.heights < _WEAK * tall
    strong, time, width = fit.only(~weak), fit.time, fit.template.width
    on_time = _on_the_rhythm(fit.peaks, weak, due)
    values = (fit.signal - strong.twitches(time) - fit.shared_misfit()) / tall
    wider = replace(
        strong.template, parameters=strong.template.parameters + np.array([0.3, 0.3, 0, 0])
    )
    hidden = replace(strong, template=wider).twitches(time) / tall
    # Whatever else is too large for a ripple, such as a beat that a gap cuts, hides them too.
    reach = 1 + 2 * round(2 * width / np.median(np.diff(time)))
    hidden += ndimage.maximum_filter1d(np.abs(fit.residual()) > _WEAK / 2 * tall, reach)
    wave, rejected, found = np.zeros(time.size), np.zeros(weak.size, bool), []
    rippled = np.zeros(time.size, bool)
    bins = np.unique((time - time[0]) // min(0.8 * width, 0.4 / _RATES[-1]), return_inverse=True)[1]
    for part in np.array_split(np.arange(bins[-1] + 1), bins[-1] // _POINTS + 1):
        frames = slice(*np.searchsorted(bins, [part[0], part[-1] + 1]))
        member = bins[frames] == part[:, None]
        mean, at = member / member.sum(axis=1, keepdims=True), time[frames]
        near = np.flatnonzero(
            weak & (fit.peaks > at[0] - 2 * width) & (fit.peaks < at[-1] + 2 * width)
        )
        stretch = _Stretch(
            mean @ at,
            mean @ values[frames],
            (noise / tall) ** 2 / member.sum(axis=1) + np.square(_MISFIT * mean @ hidden[frames]),
            mean @ fit.template(at[:, None] - fit.peaks[near]),
        )
        if (explained := _explain(stretch, on_time[near])) is not None:
            ripples, are_twitches, size, rate = explained
            inside = (fit.peaks[near] >= at[0] - width / 2) & (
                fit.peaks[near] <= at[-1] + width / 2
            )
            rejected[near[~are_twitches & inside]] = True
            wave[frames] = tall * _kernel(at, stretch.time, *rate) @ ripples
            found.append((size, rate[0]))
            rippled[frames] = True
    if not (rippled := rippled & (hidden < _BETWEEN)).any():
        return None
    std, frequency = np.median(found, axis=0).tolist()
    size = 2 * np.sqrt(2 * np.mean(np.square(wave[rippled]))) / tall
    wave *= 1 - np.clip(2 * strong.twitches(time) / tall, 0, 1)
    return Ripples(wave, rejected, std * tall, size, frequency)


def _explain(
    stretch: _Stretch, on_time: Bools
) -> tuple[Floats, Bools, float, tuple[float, float]] | None:
    """Return the ripples' weights, which twitches stand, and the ripples' sd, rate and cycles."""
    time, shapes = stretch.time, stretch.twitches
    drift = _DRIFT**2 * _kernel(time, time, 0, 0) + 1 + np.outer(*[(time - time.mean()) / 10] * 2)
    base = drift + np.diag(stretch.variance + 1e-7)
    whiten = linalg.solve_triangular(
        linalg.cholesky(base, lower=True), np.eye(time.size), lower=True
    )
    columns = whiten @ np.column_stack([stretch.values, shapes])
    choices = [np.zeros(on_time.size, bool), on_time, np.ones(on_time.size, bool)]
    prices = [
        _WEAK_RHYTHM * (each & on_time).any() + np.where(on_time, _DUE, _UNEXPECTED) @ each
        for each in choices
    ]
    plain = [
        _left(columns.T @ columns, each) / 2 + p for each, p in zip(choices, prices, strict=True)
    ]
    if min(plain) < 0.35 * time.size + _RIPPLES:  # too little is left for ripples to win
        return None
    least, best = min(plain) - _RIPPLES, None
    for rate in ((each, cycles) for each in _RATES for cycles in _CYCLES):
        powers, modes = np.linalg.eigh(whiten @ _kernel(time, time, *rate) @ whiten.T)
        turned, variances = modes.T @ columns, 1 + np.outer(_SIZES[1:] ** 2, np.maximum(powers, 0))
        grams = (turned.T / variances[:, None]) @ turned
        for choice, price in zip(choices, prices, strict=True):
            costs = (_left(grams, choice) + np.log(variances).sum(axis=1)) / 2 + price
            if costs.min() < least:
                least, index = costs.min(), int(costs.argmin())
                best = choice, float(_SIZES[index + 1]), rate, grams[index]
    if best is None:
        return None
    choice, size, rate, gram = best
    scores = gram[0, 1:] / np.sqrt(gram.diagonal()[1:] + 1e-12)
    stands = (choice & on_time & (scores > 1)) | (scores > _CLEAR) | (choice.all() & (scores > 1))
    kept = np.flatnonzero(stands) + 1
    heights = np.linalg.lstsq(gram[np.ix_(kept, kept)], gram[kept, 0])[0]
    left = stretch.values - shapes[:, stands] @ heights
    weights = np.linalg.solve(base + size**2 * _kernel(time, time, *rate), left)
    return size**2 * weights, stands, size, rate


def _left(gram: Floats, chosen: Bools) -> Floats:
    """Return the squares that the `chosen` columns leave of the first, from their Gram matrices."""
    some = np.flatnonzero(chosen) + 1
    products = gram[..., some, :1]
    normal = gram[..., some[:, None], some] + 1e-6 * np.eye(some.size)
    return np.asarray(
        gram[..., 0, 0] - (products * np.linalg.solve(normal, products)).sum(axis=(-1, -2))
    )


def _kernel(one: Floats, other: Floats, rate: float, cycles: float) -> Floats:
    """Return the correlation of ripples at this `rate`, or without one, that of the baseline."""
    lag = np.abs(one[:, None] - other)
    scaled = lag * (np.sqrt(3) * rate / cycles if rate else np.sqrt(3) / _DRIFT_TIME)
    smooth = 1 + scaled + (0 if rate else 0.4 * scaled**2 + scaled**3 / 15)  # Matérn's 3/2, or 7/2
    return np.asarray(smooth * np.exp(-np.minimum(scaled, 50)) * np.cos(2 * np.pi * rate * lag))


def _on_the_rhythm(peaks: Floats, weak: Bools, due: Floats | None) -> Bools:
    """Flag the weak twitches that come when due: halfway between strong ones, or in time with them."""
    strong = np.sort(peaks[~weak])
    if due is None and strong.size < 2:
        return np.zeros(peaks.size, bool)
    usual = float(np.quantile(np.diff(strong if due is None else due), 0.5, method="lower"))

    def near(slots: Floats, reach: float) -> Bools:
        found, away = np.zeros(peaks.size, bool), np.abs(peaks[:, None] - slots)
        found[away.argmin(axis=0)[away.min(axis=0) < reach]] = True
        return found & weak

    if due is not None:
        return near(due, _ON_TIME * usual)
    found = near((strong[1:] + strong[:-1]) / 2, _ON_TIME * usual / 2)
    beats = ~weak
    while (
        more := near(np.r_[peaks[beats] - usual, peaks[beats] + usual], _ON_TIME * usual) & ~beats
    ).any():
        beats = beats | more
    return found | (beats & weak)
