"""The few sums from which every rule for λ is computed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tfmseries.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """Sums over the modes at the minimum of |M̃f − ũ|² + λ|f|². The arrays broadcast together."""

    count: Ints | int  # observed values, less the removed means
    log_det: Floats  # Σ log(1 + s²/λ)
    objective: Floats  # |M̃f − ũ|² + λ|f|²
    misfit: Floats  # |M̃f − ũ|²
    effective: Callable[[], Floats]  # Σ s²/(s² + λ); costly for frames with gaps, so on demand

    def by_frame(self) -> list["Terms"]:
        """Split the terms by frame, holding on to nothing large."""
        columns = self.count, self.log_det, self.objective, self.misfit, self.effective()
        rows = zip(*np.broadcast_arrays(*columns), strict=True)
        return [Terms(n, a, b, c, partial(np.asarray, d)) for n, a, b, c, d in rows]
