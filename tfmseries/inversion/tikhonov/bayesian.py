"""BL2 and ABL2: λ at the maximum of the evidence (Huang et al. 2019)."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.intervals import PointSpread, VectorErrors
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.tikhonov.fit import Tikhonov, tikhonov_solution
from tfmseries.noise.model import NoiseModel
from tfmseries.status import Reason

# Where traction explains more than this share of the values, none is left to show the noise.
_SATURATED = 0.99


def solve_bayesian(tikhonov: Tikhonov, displacement: Floats, noise: NoiseModel | None) -> Solution:
    """Solve frames by BL2, or by ABL2 where `noise` is None."""
    evidence, frames = Evidence(noise, tikhonov.means), np.arange(len(displacement))[:, None]
    fit = tikhonov.fit(displacement, evidence, variance=True)
    assert fit.variance is not None
    assert fit.curve is not None
    beta = np.hstack(list(map(evidence.precision, fit.terms, frames)))
    solution = tikhonov_solution(
        fit,
        tikhonov.means,
        np.sqrt(fit.variance / beta[:, None]),
        trial_lambda=fit.curve[0],
        trial_evidence=fit.curve[1],
        alpha=fit.lam * beta,
        beta=beta,
        log_evidence=np.hstack(list(map(evidence, fit.terms, frames))),
    )
    if noise is None:
        solution.scalars |= {"noise_std": beta**-0.5, "noise_inflation": np.ones(beta.size)}
        saturated = fit.column("effective") > _SATURATED * fit.column("count")
        solution.doubt(saturated, Reason.LAMBDA_VANISHES)
    return solution


def state_intervals(solution: Solution, errors: VectorErrors, noise_std: Floats) -> None:
    """Add each frame's resolution, and replace its posterior sd by that at this resolution."""
    assert solution.std is not None
    spread, geometry = PointSpread(errors), errors.sampling.geometry
    # The parameters that the data determine lie where there are vectors.
    absent = errors.missing.reshape(len(noise_std), -1).compress(geometry.active, axis=1)
    unknowns = 2 * np.maximum((1 - absent).sum(axis=1), 1)
    penalty = spread.penalty_that_fits(solution.scalars["effective_parameters"] / unknowns)
    noise = spread.noise_gain(penalty) * noise_std**2
    resolution = solution.scalars["resolution"] = np.full(len(noise), np.nan)
    for n in np.flatnonzero(solution.traction.any(axis=1)).tolist():
        resolution[n], solution.std[n] = spread.intervals(
            n, solution.traction[n], penalty[n], noise[n], solution.std[n]
        )
