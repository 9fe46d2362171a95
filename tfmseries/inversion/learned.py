"""Frames as sums of learned components, plus BL2 on whatever those leave over."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats, Ints
from tfmseries.inversion.bayes import Evidence
from tfmseries.inversion.learning import LEAST_GAIN
from tfmseries.inversion.operators import Standardised
from tfmseries.inversion.ridge import Ridge
from tfmseries.inversion.solution import Solution
from tfmseries.inversion.standardise import centre
from tfmseries.status import Reason


@dataclass(frozen=True, eq=False)
class Components:
    """Each has a `course` over the frames, of unit length. The fields are `[component, value]`."""

    course: Floats
    displacement: Floats
    traction: Floats
    variance: Floats
    prior_variance: Floats
    converged: bool


@dataclass(frozen=True, eq=False)
class LearnedEngine:
    ridge: Ridge
    operator: Standardised


def solve_learned(
    engine: LearnedEngine,
    components: Components,
    displacement: Floats,
    noise_std: Floats,
    frames: Ints,
) -> Solution:
    course, means = components.course[frames], engine.operator.means
    traction, variance = course @ components.traction, course**2 @ components.variance
    prior_variance = course**2 @ components.prior_variance
    # The components have taken this share of each frame's noise with them.
    left = 1 - np.square(course).sum(axis=1)
    if (free := np.flatnonzero(left > 0.05)).size:
        rest = displacement[free] - course[free] @ components.displacement
        noise = noise_std[free] * np.sqrt(left[free])
        fit = engine.ridge.fit(rest, Evidence(noise, means), variance=True)
        assert fit.variance is not None
        energy = np.square(centre(rest, means)).sum(axis=1)
        real = (energy - fit.column("objective")) / noise**2 - fit.column(
            "log_det"
        ) > 2 * LEAST_GAIN
        traction[free[real]] += fit.traction[real]
        variance[free] += fit.variance * noise[:, None] ** 2
        prior_variance[free[real]] += (noise**2 / fit.lam)[real]
    residual = [
        _residual_rms(engine.operator, *frame) for frame in zip(displacement, traction, strict=True)
    ]
    lam = np.divide(
        noise_std**2, prior_variance, out=np.full(len(frames), np.inf), where=prior_variance > 0
    )
    solution = Solution.of(
        traction,
        np.sqrt(variance),
        lambda_l2=lam,
        noise_std=noise_std,
        residual_rms=np.array(residual),
    )
    solution.doubt(np.full(len(frames), not components.converged), Reason.NOT_CONVERGED)
    return solution


def _residual_rms(operator: Standardised, displacement: Floats, traction: Floats) -> float:
    misfit = displacement - operator.forward.apply(traction.astype(np.float32))
    return float(
        np.sqrt(np.square(centre(misfit[None], operator.means)).sum() / np.isfinite(misfit).sum())
    )
