"""Classical Tikhonov regularisation: λ given, or by GCV, the discrepancy or the L-curve."""

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.ridge.fit import Ridge, RidgeFit, ridge_solution
from tfmseries.inversion.selection.lcurve import corner
from tfmseries.inversion.selection.scores import Discrepancy, Evidence, Score, cross_validation
from tfmseries.inversion.solution import Solution
from tfmseries.noise.model import NoiseModel
from tfmseries.status import Reason

# As a share of the noise's own misfit. Below it the L-curve bends a second time, where the
# smallest singular values run out.
_LEAST_MISFIT = 0.02


def fit_by_rule(
    ridge: Ridge, displacement: Floats, noise: NoiseModel, rule: float | str
) -> tuple[RidgeFit, Ints]:
    """Fit with λ from a `rule`. Return the fit, and each frame's `Reason` to doubt that λ."""
    reasons = np.full(len(displacement), Reason.NONE)
    if isinstance(rule, str) and rule != "lcurve":
        scores: dict[str, Score] = {
            "gcv": cross_validation,
            "noise": Evidence(noise, ridge.means),
            "discrepancy": Discrepancy(noise),
        }
        fit = ridge.fit(displacement, scores[rule], variance=False)
        if rule == "gcv":
            freedom = np.maximum(fit.column("count") - fit.column("effective"), 1)
            misled = noise.misleads(np.sqrt(fit.column("misfit") / freedom))
            reasons[misled & np.isfinite(fit.lam)] = Reason.SHARED_NOISE
        reasons[fit.at_floor] = Reason.LAMBDA_VANISHES
        return fit, reasons
    if isinstance(rule, str):
        lam = _corners(ridge, displacement, noise)
        if (cornerless := np.isnan(lam)).any():  # those take the evidence's λ
            fallback = Evidence(noise[cornerless], ridge.means)
            lam[cornerless] = ridge.fit(displacement[cornerless], fallback, variance=False).lam
            reasons[cornerless] = Reason.NO_CORNER
    else:
        lam = np.full(len(displacement), float(rule))
    fit = ridge.fit(displacement, lam, variance=False)
    fit.lam = lam
    return fit, reasons


def _corners(ridge: Ridge, displacement: Floats, noise: NoiseModel) -> Floats:
    points, misfits, norms = ridge.lcurve(displacement)
    expected = np.isfinite(displacement).sum(axis=1) * noise.std**2
    misfits = np.where(misfits > _LEAST_MISFIT * expected[:, None], misfits, 0)
    return np.array([corner(points, *curve) for curve in zip(misfits, norms, strict=True)])


def solve_l2(ridge: Ridge, displacement: Floats, noise: NoiseModel, rule: float | str) -> Solution:
    """Solve frames by Tikhonov regularisation, with λ given or chosen by a named `rule`."""
    fit, reasons = fit_by_rule(ridge, displacement, noise, rule)
    solution = ridge_solution(fit, ridge.means, None)
    solution.doubt_each(reasons)
    return solution
