"""Classical Tikhonov regularisation: λ given, or by GCV, the discrepancy or the L-curve."""

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.selection.lcurve import corner
from tfmseries.inversion.selection.scores import Discrepancy, Evidence, Score, cross_validation
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.tikhonov.fit import Tikhonov, TikhonovFit, tikhonov_solution
from tfmseries.noise.model import NoiseModel
from tfmseries.status import Reason

# As a share of the noise's own misfit. Below it the L-curve bends a second time, where the
# smallest singular values run out.
_LEAST_MISFIT = 0.02


def fit_by_rule(
    tikhonov: Tikhonov, displacement: Floats, noise: NoiseModel, rule: float | str
) -> tuple[TikhonovFit, Ints]:
    """Fit with λ from a `rule`. Return the fit, and each frame's `Reason` to doubt that λ."""
    reasons = np.full(len(displacement), Reason.NONE)
    if isinstance(rule, str) and rule != "lcurve":
        scores: dict[str, Score] = {
            "gcv": cross_validation,
            "noise": Evidence(noise, tikhonov.means),
            "discrepancy": Discrepancy(noise),
        }
        fit = tikhonov.fit(displacement, scores[rule], variance=False)
        if rule == "gcv":
            freedom = np.maximum(fit.column("count") - fit.column("effective"), 1)
            misled = noise.misleads(np.sqrt(fit.column("misfit") / freedom))
            reasons[misled & np.isfinite(fit.lam)] = Reason.SHARED_NOISE
        reasons[fit.at_floor] = Reason.LAMBDA_VANISHES
        return fit, reasons
    if isinstance(rule, str):
        lam = _corners(tikhonov, displacement, noise)
        if (cornerless := np.isnan(lam)).any():  # those take the evidence's λ
            fallback = Evidence(noise[cornerless], tikhonov.means)
            lam[cornerless] = tikhonov.fit(displacement[cornerless], fallback, variance=False).lam
            reasons[cornerless] = Reason.NO_CORNER
    else:
        lam = np.full(len(displacement), float(rule))
    fit = tikhonov.fit(displacement, lam, variance=False)
    fit.lam = lam
    return fit, reasons


def _corners(tikhonov: Tikhonov, displacement: Floats, noise: NoiseModel) -> Floats:
    points, misfits, norms = tikhonov.lcurve(displacement)
    expected = np.isfinite(displacement).sum(axis=1) * noise.std**2
    misfits = np.where(misfits > _LEAST_MISFIT * expected[:, None], misfits, 0)
    return np.array([corner(points, *curve) for curve in zip(misfits, norms, strict=True)])


def solve_l2(
    tikhonov: Tikhonov, displacement: Floats, noise: NoiseModel, rule: float | str
) -> Solution:
    """Solve frames by Tikhonov regularisation, with λ given or chosen by a named `rule`."""
    fit, reasons = fit_by_rule(tikhonov, displacement, noise, rule)
    solution = tikhonov_solution(fit, tikhonov.means, None)
    solution.doubt_each(reasons)
    return solution
