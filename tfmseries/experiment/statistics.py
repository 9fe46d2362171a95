"""How much two groups differ, with 95% intervals and p-values. Units run along the last axis."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tfmseries.arrays import Floats

FEWEST_UNITS = 3  # with two, an interval is 13 standard errors wide on either side
SIGNIFICANCE = 0.05
_TAIL = SIGNIFICANCE / 2
_ROUNDING = 1e-12  # of a mean: a smaller difference is that of floating-point numbers
_WELCH_ROUNDS = 4  # the degrees of freedom at the end of a ratio's interval depend on that end
_HUGE_T = 300.0  # from here on only the spread is uncertain, and the noncentral t is hard to invert

Estimate = tuple[Floats, Floats, Floats]  # the value, and the ends of its interval


@dataclass(frozen=True)
class Effect:
    """The difference between two groups in three measures, each with its 95% interval."""

    difference: Estimate
    percent: Estimate  # of the control's mean
    hedges_g: Estimate


def effect(control: Floats, other: Floats, *, paired: bool = False) -> Effect:
    """Estimate how `other` differs from `control`. Very small groups get NaN for intervals.

    The difference has Welch's or the paired t interval, the percentage Fieller's, and g that of
    the noncentral t. For pairs, g is in standard deviations of their differences.
    """
    with np.errstate(all="ignore"):
        base = control.mean(axis=-1)
        difference = other.mean(axis=-1) - base
        percent = 100 * difference / np.where(base == 0, np.nan, base)
        size, scale, freedom = _standardised(control, other, paired)
        values = difference, percent, size * (1 - 3 / (4 * freedom - 1) if freedom > 1 else np.nan)
        if min(control.shape[-1], other.shape[-1]) < FEWEST_UNITS:
            return Effect(*((each, each * np.nan, each * np.nan) for each in values))
        ends = (
            _difference_ends(control, other, paired),
            100 * (_ratio_ends(control, other, paired) - 1),
            _noncentrality_ends(size * scale, freedom) / scale,
        )
    return Effect(*((value, low, high) for value, (low, high) in zip(values, ends, strict=True)))


@dataclass(frozen=True)
class TTest:
    """A two-sided t test. Its `p_value` is under 0.05 just where the interval excludes zero."""

    difference: Estimate
    statistic: Floats
    freedom: Floats
    p_value: Floats


def t_test(control: Floats, other: Floats, *, paired: bool = False) -> TTest:
    """Do Welch's or the paired t test. Groups too small for an interval get NaN for a test too."""
    base = control.mean(axis=-1)
    difference = other.mean(axis=-1) - base
    if min(control.shape[-1], other.shape[-1]) < FEWEST_UNITS:
        none = difference * np.nan
        return TTest((difference, none, none), none, none, none)
    with np.errstate(all="ignore"):
        difference = np.where(np.abs(difference) < _ROUNDING * np.abs(base), 0, difference)
        error, freedom = _standard_error(control, other, paired), _freedom(control, other, paired)
        statistic = np.where(difference == 0, 0, difference / error)
        half = stats.t.isf(_TAIL, freedom) * error
        estimate = difference, difference - half, difference + half
    return TTest(estimate, statistic, freedom, 2 * stats.t.sf(np.abs(statistic), freedom))


def holm(p_values: Floats) -> Floats:
    """Adjust the p-values along the last axis by Holm's method. NaN is no test, and stays NaN."""
    order = np.argsort(p_values, axis=-1)
    rising = np.take_along_axis(p_values, order, axis=-1)
    left = np.isfinite(p_values).sum(axis=-1, keepdims=True) - np.arange(p_values.shape[-1])
    adjusted = np.minimum(np.maximum.accumulate(left * rising, axis=-1), 1)
    return np.take_along_axis(adjusted, np.argsort(order, axis=-1), axis=-1)


def _spread(values: Floats) -> Floats:
    """The variance of the mean."""
    count = values.shape[-1]
    return values.var(axis=-1) / (count - 1)


def _freedom(control: Floats, other: Floats, paired: bool) -> Floats:
    """The degrees of freedom of other − control, by Welch and Satterthwaite unless paired."""
    counts = control.shape[-1] - 1, other.shape[-1] - 1
    one, two = _spread(control), _spread(other)
    welch = np.nan_to_num((one + two) ** 2 / (one**2 / counts[0] + two**2 / counts[1]), nan=1.0)
    return np.full_like(welch, counts[0]) if paired else welch


def _student(control: Floats, other: Floats, paired: bool) -> Floats:
    """The factor from a standard error to half of the interval of other − control."""
    return stats.t.isf(_TAIL, _freedom(control, other, paired))


def _standard_error(control: Floats, other: Floats, paired: bool) -> Floats:
    return np.sqrt(_spread(other - control) if paired else _spread(other) + _spread(control))


def _difference_ends(control: Floats, other: Floats, paired: bool) -> Floats:
    half = _student(control, other, paired) * _standard_error(control, other, paired)
    return other.mean(axis=-1) - control.mean(axis=-1) + np.stack([-half, half])


def _ratio_ends(control: Floats, other: Floats, paired: bool) -> Floats:
    """Every ratio r for which a t test finds no difference between other and r × control.

    That set has no ends if the control's mean cannot be told from zero. Values of one sign do not
    allow a mean of zero, so their interval then comes from their logarithms.
    """
    base = control.mean(axis=-1)
    ratio = other.mean(axis=-1) / base
    scaled = ratio[..., None] * control
    # With r = ratio + d, the ends solve d² base² = factor × (rest − 2 d shared + d² spread).
    rest = _spread(other - scaled) if paired else _spread(other) + _spread(scaled)
    shared = -ratio * _spread(control)
    if paired:
        shared = shared + (_spread(other + control) - _spread(other - control)) / 4
    fieller, sides = np.stack([ratio, ratio]), np.reshape([-1, 1], (2,) + (1,) * ratio.ndim)
    for _ in range(1 if paired else _WELCH_ROUNDS):
        factor = _student(fieller[..., None] * control, other, paired) ** 2
        lead = base**2 / factor - _spread(control)
        fieller = ratio + (sides * np.sqrt(shared**2 + lead * rest) - shared) / lead

    sign = np.sign(base)[..., None]
    low, high = np.exp(_difference_ends(np.log(sign * control), np.log(sign * other), paired))
    return np.where(
        np.all((lead > 0) & np.isfinite(fieller), axis=0),
        fieller,
        [np.minimum(low, ratio), np.maximum(high, ratio)],
    )


def _standardised(control: Floats, other: Floats, paired: bool) -> tuple[Floats, float, int]:
    """Cohen's d, the factor that makes it a t statistic, and its degrees of freedom."""
    one, two = control.shape[-1], other.shape[-1]
    if paired:
        squares, scale, freedom = one * (other - control).var(axis=-1), one**0.5, one - 1
    else:
        squares = one * control.var(axis=-1) + two * other.var(axis=-1)
        scale, freedom = (one * two / (one + two)) ** 0.5, one + two - 2
    spread = np.sqrt(np.where(squares > 0, squares, np.nan) / freedom)
    return (other.mean(axis=-1) - control.mean(axis=-1)) / spread, scale, freedom


def _noncentrality_ends(statistic: Floats, freedom: int) -> Floats:
    size, tails = np.abs(statistic), (_TAIL, 1 - _TAIL)
    ends = np.array(
        [
            np.where(
                size < _HUGE_T,
                special.nctdtrinc(freedom, 1 - tail, np.minimum(size, _HUGE_T)),
                size * np.sqrt(stats.chi2.ppf(tail, freedom) / freedom),
            )
            for tail in tails
        ]
    )
    return np.where(statistic < 0, -ends[::-1], ends)
