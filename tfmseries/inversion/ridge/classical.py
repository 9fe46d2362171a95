"""Classical L2 regularisation: a given λ, generalised cross-validation or the L-curve."""

import numpy as np

from tfmseries.arrays import Bools, Floats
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
) -> tuple[RidgeFit, Bools]:
    """The fit, and the frames whose L-curve had no corner. Those take the evidence's λ."""
    cornerless, evidence = np.zeros(len(displacement), bool), Evidence(noise, ridge.means)

    if isinstance(rule, str) and rule != "lcurve":
        scores: dict[str, Score] = {
            "gcv": cross_validation,
            "noise": evidence,
            "discrepancy": Discrepancy(noise),
        }
        score = scores[rule]
        return ridge.fit(displacement, score, variance=False), cornerless
    if isinstance(rule, str):
        points, misfits, norms = ridge.ladder(displacement)
        expected = np.isfinite(displacement).sum(axis=1) * noise.std**2
        misfits = np.where(misfits > _LEAST_MISFIT * expected[:, None], misfits, 0)
        lam = np.array([corner(points, *curve) for curve in zip(misfits, norms, strict=True)])
        if (cornerless := np.isnan(lam)).any():
            fallback = Evidence(noise[cornerless], ridge.means)
            lam[cornerless] = ridge.fit(displacement[cornerless], fallback, variance=False).lam
    else:
        lam = np.full(len(displacement), float(rule))
    fit = ridge.fit(displacement, lam, variance=False)
    fit.lam = lam
    return fit, cornerless


def solve_l2(ridge: Ridge, displacement: Floats, noise: NoiseModel, rule: float | str) -> Solution:
    fit, cornerless = fit_by_rule(ridge, displacement, noise, rule)
    solution = ridge_solution(fit, ridge.means, None)
    solution.doubt(cornerless, Reason.NO_CORNER)
    return solution
