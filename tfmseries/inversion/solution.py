"""What every method returns for a block of frames."""

from dataclasses import dataclass, field

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.inversion.ridge import RidgeFit
from tfmseries.status import Reason, Status


@dataclass(eq=False)
class Solution:
    """`traction` and its `std` as `[frame, value]`, and per-frame `scalars` by stored name."""

    traction: Floats
    std: Floats | None
    status: Ints
    reason: Ints
    scalars: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, traction: Floats, std: Floats | None = None, **scalars: Floats) -> "Solution":
        """Frames that are all solved, or at rest where they have no traction."""
        status = np.where(traction.any(axis=1), Status.SOLVED, Status.AT_REST)
        return cls(traction, std, status, np.full(len(traction), Reason.NONE), scalars)

    def doubt(self, frames: Bools, reason: Reason) -> None:
        self.status[frames], self.reason[frames] = Status.DOUBTFUL, reason


def ridge_solution(fit: RidgeFit, means: int, std: Floats | None, **scalars: Floats) -> Solution:
    solution = Solution.of(
        fit.traction,
        std,
        lambda_l2=fit.lam,
        effective_parameters=fit.column("effective"),
        residual_rms=np.sqrt(fit.column("misfit") / (fit.column("count") + means)),
        **scalars,
    )
    solution.doubt(fit.at_floor, Reason.LAMBDA_VANISHES)
    if fit.unconverged is not None:
        solution.doubt(fit.unconverged, Reason.NOT_CONVERGED)
    return solution
