"""How much two groups differ, with bootstrap intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from tfmseries.arrays import Floats

FEWEST_UNITS = 3  # two values resample to only three different means
_RESAMPLES = 10_000  # which leaves 250 beyond each end of a 95% interval

Estimate = tuple[float, float, float]  # the value, and the ends of its 95% interval


@dataclass(frozen=True)
class Effect:
    difference: Estimate
    percent: Estimate  # of the control's mean
    hedges_g: Estimate


def effect(control: Floats, other: Floats) -> Effect:
    """`other` against `control`, as independent groups. Intervals are NaN for very small ones.

    Plain percentile intervals are too narrow for the few units that experiments have, so their
    levels are widened to match Student's t (the expanded percentile interval).
    """
    values, freedom = _measures(control[None], other[None])[:, 0], control.size + other.size - 2
    ends = np.full((2, 2), np.nan)
    if (fewest := min(control.size, other.size)) >= FEWEST_UNITS:
        rng = np.random.default_rng(0)
        drawn = _measures(*(rng.choice(each, (_RESAMPLES, each.size)) for each in (control, other)))
        tail = special.ndtr(np.sqrt(fewest / (fewest - 1)) * special.stdtrit(fewest - 1, 0.025))
        for n, row in enumerate(drawn):
            if (finite := row[np.isfinite(row)]).size:
                ends[:, n] = np.quantile(finite, [tail, 1 - tail])
    difference, percent = np.vstack([values, ends]).T
    # Resampled spreads of a few units can be near zero, so g is scaled by the observed one.
    squares = control.var() * control.size + other.var() * other.size
    scale = np.sqrt(freedom / squares) * (1 - 3 / (4 * freedom - 1)) if squares else np.nan
    return Effect(*(tuple(each.tolist()) for each in (difference, percent, difference * scale)))


def _measures(control: Floats, other: Floats) -> Floats:
    base = control.mean(axis=1)
    difference = other.mean(axis=1) - base
    return np.stack([difference, 100 * difference / np.where(base == 0, np.nan, base)])
