"""The Hill curve through responses to doses, and the dose that gives half of its effect.

response = start + span / (1 + (half / dose)^slope), fitted by weighted least squares.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from tfmseries.arrays import Floats, Ints

_PARAMETERS = 4
_SLOPES = math.log(0.3), math.log(6.0)  # wider than the Hill coefficients of known drugs
_BEYOND = np.log(30.0)  # how far outside the tested doses the half-effect dose is sought
_FLOOR = 0.3  # of the largest response: below it, scatter no longer falls with the response
_MISFIT = 0.15  # of the span: means that lie farther from the curve follow another shape
_FEWEST_LEFT_OUT = 3  # groups of the jackknife
_MOST_LEFT_OUT = 40


@dataclass(frozen=True)
class HillCurve:
    """A Hill curve: the response at dose 0, its span, the half-effect dose and the Hill slope."""

    start: float
    span: float
    half: float
    slope: float

    def at(self, dose: Floats) -> Floats:
        """Compute the response at these doses."""
        return self.start + self.span * _share(_log(dose), np.log(self.half), self.slope)


@dataclass(frozen=True)
class DoseResponse:
    """A fit: the half-effect dose with its 95% interval, or the `reason` why there is none."""

    curve: HillCurve | None = None
    half: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    reason: str = ""


def dose_response(dose: Floats, response: Floats, unit: Ints) -> DoseResponse:
    """Fit a Hill curve. Responses of one `unit`, such as a cell, need not be independent.

    The interval is that of the profile likelihood. It is widened to the jackknife's over the units,
    which also holds where they differ in their sensitivity or their scatter.
    """
    if np.unique(dose).size < _PARAMETERS or dose.size <= _PARAMETERS:
        return DoseResponse(
            reason="A curve needs at least four doses, counting zero, and five measurements."
        )
    points = _Points(_log(dose), response, np.ones(dose.size))
    fitted = points.best()[0].at(dose)
    points = replace(points, weight=1 / (fitted**2 + (_FLOOR * np.abs(fitted).max()) ** 2 + 1e-30))
    curve, least = points.best()
    freedom = dose.size - _PARAMETERS
    scatter = max(least / freedom, 1e-18)
    if _follows_another_shape(points, curve.at(dose), curve.span):
        return DoseResponse(reason="The response does not follow an S-shaped curve.")
    flat = points.weight @ (response - np.average(response, weights=points.weight)) ** 2
    if flat - least < 3 * scatter * stats.f.isf(0.05, 3, freedom):
        return DoseResponse(reason="The response does not change clearly with the dose.")

    middle, ceiling = np.log(curve.half), least + scatter * stats.f.isf(0.05, 1, freedom)
    ends = [points.profile_end(middle, limit, ceiling) for limit in points.search_range]
    if np.isnan(ends).any() or not dose[dose > 0].min() <= curve.half <= dose.max():
        side = "higher" if np.isnan(ends[1]) or curve.half > dose.max() else "lower"
        return DoseResponse(
            curve, reason=f"The response does not level off within these doses. Test {side} ones."
        )
    margin = _jackknife_margin(points, unit)
    low, high = np.exp([min(ends[0], middle - margin), max(ends[1], middle + margin)])
    return DoseResponse(curve, (curve.half, float(low), float(high)))


def _log(dose: Floats) -> Floats:
    return np.log(dose, out=np.full(dose.shape, -np.inf), where=dose > 0)


def _share(log_dose: Any, middle: Any, slope: Any) -> Floats:
    return special.expit(slope * (log_dose - middle))


@dataclass(frozen=True, eq=False)
class _Points:
    log_dose: Floats
    response: Floats
    weight: Floats

    @property
    def search_range(self) -> tuple[float, float]:
        given = self.log_dose[np.isfinite(self.log_dose)]
        return given.min() - _BEYOND, given.max() + _BEYOND

    def linear(self, middle: Any, log_slope: Any) -> tuple[Floats, Floats, Floats]:
        """The best start and span for each of these shapes, and the weighted residuals."""
        slope, weight = np.exp(log_slope)[..., None], self.weight / self.weight.sum()
        share = _share(self.log_dose, np.asarray(middle)[..., None], slope)
        centred = share - (share @ weight)[..., None]
        span = (centred * self.response) @ weight / np.maximum(centred**2 @ weight, 1e-30)
        start = self.response @ weight - span * (share @ weight)
        rest = self.response - start[..., None] - span[..., None] * share
        return start, span, rest * np.sqrt(self.weight)

    def squares(self, middle: Any, log_slope: Any) -> Floats:
        return np.square(self.linear(middle, log_slope)[2]).sum(axis=-1)

    def best(self) -> tuple[HillCurve, float]:
        """The curve, and its sum of squares."""
        grid = np.meshgrid(np.linspace(*self.search_range, 60), np.linspace(*_SLOPES, 8))
        first = np.reshape(grid, (2, -1))[:, self.squares(*grid).argmin()]
        bounds = np.transpose([self.search_range, _SLOPES])
        fit = optimize.least_squares(lambda shape: self.linear(*shape)[2], first, bounds=bounds)
        start, span, _ = self.linear(*fit.x)
        return HillCurve(float(start), float(span), *np.exp(fit.x).tolist()), 2 * fit.cost

    def profile_end(self, middle: float, limit: float, ceiling: float) -> float:
        """The farthest middle toward `limit` whose best fit stays under the `ceiling`."""

        def excess(at: float) -> float:
            slopes = np.linspace(*_SLOPES, 31)
            for _ in range(3):
                squares = self.squares(at, slopes)
                low, high = slopes.take(squares.argmin() + np.array([-1, 1]), mode="clip")
                slopes = np.linspace(low, high, slopes.size)
            return float(squares.min() - ceiling)

        if excess(limit) <= 0:
            return np.nan
        places = np.linspace(limit, middle, 12)
        inside = next((n for n, at in enumerate(places) if excess(at) <= 0), None)
        return (
            middle if inside is None else optimize.brentq(excess, *places[inside - 1 : inside + 1])
        )


def _follows_another_shape(points: _Points, fitted: Floats, span: float) -> bool:
    """Whether the doses' means miss the curve by much, and by more than their scatter explains."""
    doses, group = np.unique(points.log_dose, return_inverse=True)
    means = (np.bincount(group, points.response) / np.bincount(group))[group]
    between, within = doses.size - _PARAMETERS, group.size - doses.size
    if not (between and within) or np.std(means - fitted) < _MISFIT * min(abs(span), np.ptp(means)):
        return False
    lack, scatter = (points.weight @ (means - each) ** 2 for each in (fitted, points.response))
    return bool(lack / between > scatter / within * stats.f.isf(0.01, between, within))


def _jackknife_margin(points: _Points, unit: Ints) -> float:
    groups = np.unique(unit, return_inverse=True)[1] % _MOST_LEFT_OUT
    rests = [
        _Points(*(each[groups != group] for each in vars(points).values()))
        for group in range(groups.max() + 1)
    ]
    middles = [
        np.log(rest.best()[0].half)
        for rest in rests
        if np.unique(rest.log_dose).size >= _PARAMETERS
    ]
    if (count := len(middles)) < _FEWEST_LEFT_OUT:
        return 0.0
    return float(stats.t.isf(0.025, count - 1) * np.sqrt((count - 1) * np.var(middles)))
