"""Accelerated soft thresholding (FISTA) for the minimum of |Af − u|² + λ₁|f|₁ + λ₂|f|²."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats

# On the optimality conditions, as a share of λ₁: far below what the noise in λ₁ itself is.
TOLERANCE = 0.005
MOST_ITERATIONS = 30_000  # a guard, at thirty times what a usual frame takes
_CHECK_EVERY = 20  # a check costs as much as a step, so this adds 5%


@dataclass(frozen=True)
class Penalty:
    """The weights λ₁ and λ₂ of the elastic-net penalty."""

    l1: float
    l2: float = 0.0

    def violation(self, values: Floats, gradient: Floats) -> Floats:
        """Return how far each value is from optimal as a share of λ₁, given the misfit's gradient."""
        slope = (gradient + 2 * self.l2 * values) / self.l1
        return np.where(values == 0, np.abs(slope) - 1, np.abs(slope + np.sign(values)))


def soft_threshold(values: Floats, threshold: Floats | float) -> Floats:
    """Shrink values towards zero by the threshold."""
    return values - np.minimum(np.maximum(values, -threshold), threshold)


def fista(
    gradient: Callable[[Floats], Floats], curvature: Floats | float, penalty: Penalty, start: Floats
) -> tuple[Floats, bool]:
    """Return the minimum, and whether it was reached. `curvature` bounds the misfit's Hessian."""
    step = np.asarray(1 / curvature, float)
    threshold, shrink = penalty.l1 * step, 1 / (1 + 2 * penalty.l2 * step)
    # In single precision the last small steps would round away.
    values: Floats = start.astype(float)
    ahead = values
    pace = 1.0
    for iteration in range(MOST_ITERATIONS):
        checked = iteration % _CHECK_EVERY == 0
        if checked and penalty.violation(values, gradient(values)).max() <= TOLERANCE:
            return values, True
        moved = soft_threshold(ahead - step * gradient(ahead), threshold) * shrink
        change = moved - values
        # Momentum that points uphill is dropped (O'Donoghue and Candès).
        if (ahead - moved) @ (change / step) > 0:
            pace = 1.0
        pace, before = (1 + (1 + 4 * pace**2) ** 0.5) / 2, pace
        values, ahead = moved, moved + (before - 1) / pace * change
    return values, False
