"""The few sums from which every rule for λ is computed, and the evidence itself."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats


@dataclass(frozen=True, eq=False)
class Terms:
    """Sums over the modes at the minimum of |M̃f − ũ|² + λ|f|². The arrays broadcast together."""

    count: int  # observed values, less the removed means
    log_det: Floats  # Σ log(1 + s²/λ)
    objective: Floats  # |M̃f − ũ|² + λ|f|²
    misfit: Floats  # |M̃f − ũ|²
    effective: Callable[[], Floats]  # Σ s²/(s² + λ); costly for frames with gaps, so on demand


def log_evidence(terms: Terms, beta: Floats, count: int) -> Floats:
    """The paper's Eq. 7, for noise of precision β on `count` values."""
    evidence: Floats = (
        count * np.log(beta / (2 * np.pi)) - terms.log_det - beta * terms.objective
    ) / 2
    return evidence
