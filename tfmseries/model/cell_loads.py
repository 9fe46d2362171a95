"""The forces on the nodes of a whole cell's own mesh, from which its pull along any axis follows."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class CellLoads:
    """Patterns of force `[pattern, node]` over the modulus, and their `amounts` `[frame, pattern]`.

    The nodes lie at `offsets` from the cell's centre. The first pattern is steady.
    """

    offsets: Complexes
    forces: Complexes
    amounts: Floats

    def in_frames(self, scores: Floats) -> "CellLoads":
        """Return the loads in frames that hold the other patterns in these amounts."""
        return replace(self, amounts=np.c_[np.ones(len(scores)), scores])

    def along_and_across(self, contractile: Floats, axis: float | None) -> Floats:
        """Return the inward pull `[frame, 2]` along an `axis` in degrees, and across it.

        Without one, it is the axis of contraction in the strongest frame. What the patterns lack of
        a frame's `contractile` force is shared out as in that frame.
        """
        amounts = np.nan_to_num(self.amounts)
        inward = -(self.forces * np.exp(-1j * np.angle(self.offsets))).real.sum(axis=1)
        strongest = amounts[np.abs(amounts @ inward).argmax()]
        if axis is None:
            # The moment tensor's part without a trace points at twice the angle of its axis.
            axis = float(np.angle(-strongest @ self.forces @ self.offsets, deg=True) / 2)
        turn = np.exp(-1j * np.radians(axis))
        forces, offsets = self.forces * turn, self.offsets * turn
        pulls = -np.c_[forces.real @ np.sign(offsets.real), forces.imag @ np.sign(offsets.imag)]
        shares = strongest @ pulls / (strongest @ inward or np.inf)
        return np.asarray(amounts @ pulls + np.outer(contractile - amounts @ inward, shares))
