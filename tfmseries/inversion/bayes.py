"""BL2 and ABL2: λ at the maximum of the evidence (Huang et al. 2019)."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.ridge import Ridge
from tfmseries.inversion.solution import Solution, ridge_solution
from tfmseries.inversion.standardise import SINGLE_MEAN
from tfmseries.inversion.terms import Terms
from tfmseries.status import Reason

# Where traction explains more than this share of the values, none is left to show the noise.
_SATURATED = 0.99


@dataclass(frozen=True, eq=False)
class Evidence:
    """The paper's Eq. 7, as a score. Without `noise_std`, β takes its best value at each λ."""

    noise_std: Floats | None
    means: int

    def __call__(self, terms: Terms, frames: Ints) -> Floats:
        beta = self.precision(terms, frames)
        return (
            self._count(terms) * np.log(beta / (2 * np.pi)) - terms.log_det - beta * terms.objective
        ) / 2

    def precision(self, terms: Terms, frames: Ints) -> Floats:
        if self.noise_std is None:
            return self._count(terms) / terms.objective
        return self.noise_std[frames] ** -2.0

    def _count(self, terms: Terms) -> int:
        # The paper counts the mean that it removed as an observed value.
        return terms.count + (self.means == SINGLE_MEAN)


def solve_bayesian(ridge: Ridge, displacement: Floats, noise_std: Floats | None) -> Solution:
    """BL2, or ABL2 where `noise_std` is None."""
    evidence, frames = Evidence(noise_std, ridge.means), np.arange(len(displacement))[:, None]
    fit = ridge.fit(displacement, evidence, variance=True)
    assert fit.variance is not None
    assert fit.curve is not None
    beta = np.hstack(list(map(evidence.precision, fit.terms, frames)))
    solution = ridge_solution(
        fit,
        ridge.means,
        np.sqrt(fit.variance / beta[:, None]),
        trial_lambda=fit.curve[0],
        trial_evidence=fit.curve[1],
        alpha=fit.lam * beta,
        beta=beta,
        noise_std=beta**-0.5,
        log_evidence=np.hstack(list(map(evidence, fit.terms, frames))),
    )
    if noise_std is None:
        saturated = fit.column("effective") > _SATURATED * fit.column("count")
        solution.doubt(saturated, Reason.LAMBDA_VANISHES)
    return solution
