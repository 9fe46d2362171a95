"""Frames as sums of learned components, plus BL2 on whatever those leave over."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.inversion.intervals import PointSpread, VectorErrors
from tfmseries.inversion.learned.fitting import LEAST_GAIN
from tfmseries.inversion.learned.prior import cell_mean_transfer, matern_spectrum
from tfmseries.inversion.linalg.operators import Standardised
from tfmseries.inversion.linalg.standardise import centre
from tfmseries.inversion.methods import Tuning
from tfmseries.inversion.selection.scores import Evidence
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.solver import Components, Frames, Operator, Solver
from tfmseries.inversion.tikhonov.fit import Tikhonov
from tfmseries.status import Reason

# A frame that keeps less of its noise than this is wholly made of components.
_LEAST_LEFT = 0.05


@dataclass(frozen=True, eq=False)
class LearnedSolver(Solver):
    """Solves each frame as a sum of the movie's principal components, plus BL2 on the rest."""

    tikhonov: Tikhonov
    operator: Standardised

    @classmethod
    def build(cls, operator: Operator, tuning: Tuning) -> Self:
        """Prepare M, and the Tikhonov solver for what the components leave over."""
        return cls(operator.tikhonov(), operator.standardised())

    def solve(self, frames: Frames, tuning: Tuning) -> Solution:
        """Reconstruct the traction of a block of frames, with its sd."""
        assert frames.components is not None
        return _solve(self, frames.components, frames)


def _solve(solver: LearnedSolver, components: Components, frames: Frames) -> Solution:
    displacement, noise = frames.displacement, frames.noise
    temporal_weights, means = components.temporal_weights, solver.operator.means
    traction, variance = (
        temporal_weights @ components.traction,
        temporal_weights**2 @ components.variance,
    )
    prior_variance = temporal_weights**2 @ components.prior_variance
    of_remainder = np.zeros(variance.shape)
    # The components have taken this share of each frame's noise with them.
    left = 1 - np.square(temporal_weights).sum(axis=1)
    if (free := np.flatnonzero(left > _LEAST_LEFT)).size:
        rest = displacement[free] - temporal_weights[free] @ components.displacement
        noise_left = noise[free].scaled(np.sqrt(left[free]))
        noise_variance = noise_left.effective_std**2
        fit = solver.tikhonov.fit(rest, Evidence(noise_left, means), variance=True)
        assert fit.variance is not None
        energy = np.square(centre(rest, means)).sum(axis=1)
        gain = ((energy - fit.column("objective")) / noise_variance - fit.column("log_det")) / 2
        real = gain > LEAST_GAIN
        traction[free[real]] += fit.traction[real]
        variance[free] += fit.variance * noise_variance[:, None]
        of_remainder[free[real]] = (fit.variance * noise_variance[:, None])[real]
        prior_variance[free[real]] += (noise_variance / fit.lam)[real]
    residual = [
        _residual_rms(solver.operator, *frame) for frame in zip(displacement, traction, strict=True)
    ]
    lam = np.divide(
        noise.effective_std**2,
        prior_variance,
        out=np.full(len(temporal_weights), np.inf),
        where=prior_variance > 0,
    )
    solution = Solution.of(
        traction,
        np.sqrt(variance),
        lambda_l2=lam,
        residual_rms=np.array(residual),
    )
    solution.doubt(np.full(len(temporal_weights), not components.converged), Reason.NOT_CONVERGED)
    if frames.errors:
        scale = float(np.median(solver.operator.scale))
        _state_intervals(solution, frames.errors, components, scale, of_remainder)
    return solution


def _state_intervals(
    solution: Solution,
    errors: VectorErrors,
    components: Components,
    scale: float,
    of_remainder: Floats,
) -> None:
    """Add each frame's resolution on its adhesions, and replace its sd by that at this resolution.

    A frame that has no part in any component keeps the posterior sd of its remainder.
    """
    assert solution.std is not None
    sampling, mesh = errors.sampling, errors.sampling.geometry.mesh
    phases = sampling.kx[0] * mesh.dx, sampling.ky[0] * mesh.dy
    resolution = solution.scalars["resolution"] = np.full(len(solution.std), np.nan)
    if not (real := components.prior_variance > 0).any():
        return
    spectrum = matern_spectrum(components.length, *phases)
    spread = PointSpread(
        errors, spectrum / (spectrum @ sampling.weights), cell_mean_transfer(*phases)
    )
    squares, envelope = components.temporal_weights[:, real] ** 2, np.tile(components.envelope, 2)
    noise_variance = components.noise_std[real] ** 2
    lam = scale**2 * noise_variance / components.prior_variance[real]
    gains = spread.noise_gain(spread.penalty_of(lam[:, None] / envelope))
    noise = (squares * noise_variance) @ gains + of_remainder
    # Each component counts by the traction that it gives the frame, and so does each place.
    strengths = squares * np.square(components.traction[real]).sum(axis=1)
    for n in np.flatnonzero(strengths.any(axis=1)).tolist():
        traction = solution.traction[n]
        usual = np.exp(np.average(np.log(lam), weights=strengths[n]))
        penalty = spread.penalty_of(usual / np.average(envelope, weights=traction**2))
        resolution[n], solution.std[n] = spread.intervals(
            n, traction, float(penalty), noise[n], solution.std[n]
        )


def _residual_rms(operator: Standardised, displacement: Floats, traction: Floats) -> float:
    misfit = displacement - operator.forward.apply(traction.astype(np.float32))
    return float(
        np.sqrt(np.square(centre(misfit[None], operator.means)).sum() / np.isfinite(misfit).sum())
    )
