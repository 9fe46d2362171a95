"""Classical L2 regularisation: a given λ, generalised cross-validation or the L-curve."""

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion.bayes import Evidence
from tfmseries.inversion.lcurve import corner
from tfmseries.inversion.ridge import Ridge, RidgeFit, Score
from tfmseries.inversion.solution import Solution, ridge_solution
from tfmseries.inversion.terms import Terms
from tfmseries.status import Reason


def cross_validation(terms: Terms, frames: Ints) -> Floats:
    """Minus the logarithm of Golub, Heath and Wahba's GCV function."""
    freedom = np.maximum(terms.count - terms.effective(), 1e-300)
    return 2 * np.log(freedom) - np.log(terms.misfit + 1e-300)


def fit_by_rule(
    ridge: Ridge, displacement: Floats, noise_std: Floats, rule: float | str
) -> tuple[RidgeFit, Bools]:
    """The fit, and the frames whose L-curve had no corner. Those take the evidence's λ."""
    cornerless, evidence = np.zeros(len(displacement), bool), Evidence(noise_std, ridge.means)

    def discrepancy(terms: Terms, frames: Ints) -> Floats:
        """Morozov's principle: best where the misfit is that of the noise."""
        return -np.square(np.log(terms.misfit / (terms.count * noise_std[frames] ** 2) + 1e-300))

    if isinstance(rule, str) and rule != "lcurve":
        scores: dict[str, Score] = {
            "gcv": cross_validation,
            "noise": evidence,
            "discrepancy": discrepancy,
        }
        score = scores[rule]
        return ridge.fit(displacement, score, variance=False), cornerless
    if isinstance(rule, str):
        points, misfits, norms = ridge.ladder(displacement)
        # Far below the noise the curve bends too, where the smallest singular values run out.
        noise = np.isfinite(displacement).sum(axis=1) * noise_std**2
        misfits = np.where(misfits > 0.02 * noise[:, None], misfits, 0)
        lam = np.array([corner(points, *curve) for curve in zip(misfits, norms, strict=True)])
        if (cornerless := np.isnan(lam)).any():
            fallback = Evidence(noise_std[cornerless], ridge.means)
            lam[cornerless] = ridge.fit(displacement[cornerless], fallback, variance=False).lam
    else:
        lam = np.full(len(displacement), float(rule))
    fit = ridge.fit(displacement, lam, variance=False)
    fit.lam = lam
    return fit, cornerless


def solve_l2(ridge: Ridge, displacement: Floats, noise_std: Floats, rule: float | str) -> Solution:
    fit, cornerless = fit_by_rule(ridge, displacement, noise_std, rule)
    solution = ridge_solution(fit, ridge.means, None, noise_std=noise_std)
    solution.doubt(cornerless, Reason.NO_CORNER)
    return solution
