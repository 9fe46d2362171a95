"""How much two groups differ, with bootstrap intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from tfmseries.arrays import Floats

FEWEST_UNITS = 3
_RESAMPLES = 10_000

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
    values = _measures(control[None], other[None])[:, 0]
    ends = np.full((2, 3), np.nan)
    if (fewest := min(control.size, other.size)) >= FEWEST_UNITS:
        rng = np.random.default_rng(0)
        drawn = _measures(*(rng.choice(each, (_RESAMPLES, each.size)) for each in (control, other)))
        tail = stats.norm.cdf(np.sqrt(fewest / (fewest - 1)) * stats.t.ppf(0.025, fewest - 1))
        for n, row in enumerate(drawn):
            if (finite := row[np.isfinite(row)]).size:
                ends[:, n] = np.quantile(finite, [tail, 1 - tail])
    return Effect(
        *((float(v), float(lo), float(hi)) for v, lo, hi in zip(values, *ends, strict=True))
    )


def _measures(control: Floats, other: Floats) -> Floats:
    base = control.mean(axis=1)
    difference, freedom = other.mean(axis=1) - base, control.shape[1] + other.shape[1] - 2
    squares = control.var(axis=1) * control.shape[1] + other.var(axis=1) * other.shape[1]
    # A resample that repeats one value in each group has no spread, only rounding error.
    squares = np.where(squares > (1e-12 * base) ** 2, squares, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        g = difference / np.sqrt(squares / freedom) * (1 - 3 / (4 * freedom - 1))
        measures = np.stack([difference, 100 * difference / base, g])
    return np.where(np.isfinite(measures), measures, np.nan)
