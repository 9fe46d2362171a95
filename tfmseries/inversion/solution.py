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
        """Frames that are all solved, or at rest where they have no traction."""
        status = np.where(traction.any(axis=1), Status.SOLVED, Status.AT_REST)
        return cls(traction, std, status, np.full(len(traction), Reason.NONE), scalars)

    def doubt(self, frames: Bools, reason: Reason) -> None:
        self.status[frames], self.reason[frames] = Status.DOUBTFUL, reason

    def doubt_each(self, reasons: Ints) -> None:
        """Given each frame's reason, which may be none."""
        for reason in set(reasons.tolist()) - {Reason.NONE}:
            self.doubt(reasons == reason, Reason(reason))
