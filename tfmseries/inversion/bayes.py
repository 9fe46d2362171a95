"""BL2 and ABL2: λ at the maximum of the evidence (Huang et al. 2019)."""

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.factorise import Factorisation
from tfmseries.inversion.ridge import fit_ridge
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.standardise import SINGLE_MEAN
from tfmseries.inversion.terms import Terms, log_evidence
from tfmseries.status import Reason

# Where traction explains more than this share of the values, none is left to show the noise.
_SATURATED = 0.99


def solve_bayesian(
    factorisation: Factorisation, displacement: Floats, noise_std: Floats | None
) -> Solution:
    """BL2, or ABL2 where `noise_std` is None and β is found by the evidence too."""
    # The paper counts the mean that it removed as an observed value.
    uncounted = int(factorisation.means == SINGLE_MEAN)

    def precision(terms: Terms, frames: Ints) -> Floats:
        if noise_std is None:
            return (terms.count + uncounted) / terms.objective
        return noise_std[frames] ** -2.0

    def evidence(terms: Terms, frames: Ints) -> Floats:
        return log_evidence(terms, precision(terms, frames), terms.count + uncounted)

    fit = fit_ridge(factorisation, displacement, evidence, variance=True)
    assert fit.variance is not None
    frames = np.arange(len(displacement))[:, None]
    beta = np.hstack(list(map(precision, fit.terms, frames)))
    count, effective = fit.column("count"), fit.column("effective")
    solution = Solution.of(
        fit.traction,
        np.sqrt(fit.variance / beta[:, None]),
        lambda_l2=fit.lam,
        alpha=fit.lam * beta,
        beta=beta,
        noise_std=beta**-0.5,
        log_evidence=np.hstack(list(map(evidence, fit.terms, frames))),
        effective_parameters=effective,
        residual_rms=np.sqrt(fit.column("misfit") / (count + factorisation.means)),
    )
    saturated = (effective > _SATURATED * count) & (noise_std is None)
    solution.doubt(fit.at_floor | saturated, Reason.LAMBDA_VANISHES)
    return solution
