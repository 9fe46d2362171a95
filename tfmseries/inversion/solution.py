"""What every method returns for a block of frames."""

from dataclasses import dataclass, field

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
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
        """Make a solution whose frames are all solved, or at rest where they have no traction."""
        status = np.where(traction.any(axis=1), Status.SOLVED, Status.AT_REST)
        return cls(traction, std, status, np.full(len(traction), Reason.NONE), scalars)

    def doubt(self, frames: Bools, reason: Reason) -> None:
        """Mark the flagged frames as doubtful for one reason."""
        self.status[frames], self.reason[frames] = Status.DOUBTFUL, reason

    def doubt_each(self, reasons: Ints) -> None:
        """Mark as doubtful every frame whose entry in `reasons` is not `Reason.NONE`."""
        for reason in set(reasons.tolist()) - {Reason.NONE}:
            self.doubt(reasons == reason, Reason(reason))
