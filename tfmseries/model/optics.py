"""What a change of scale or a rotation between two images adds to the vectors."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.model.twitching import is_beating, twitch_likeness

SCALE = 0  # its place among the fields of `similarity`
_RESTING = 0.1  # the quantile of a beating course that stands for its rest


def similarity(x: Floats, y: Floats) -> Floats:
    """Return the fields `[2, component, ...]` of a unit scale and a radian's turn about the middle."""
    x, y = (axis - (axis.min() + axis.max()) / 2 for axis in (x, y))
    return np.array([[x, y], [-y, x]])


def optical_field(x: Floats, y: Floats, scale: Floats, degrees: Floats) -> Floats:
    """Return what each frame's change of scale and rotation add to the vectors."""
    return np.tensordot(np.column_stack([scale, np.radians(degrees)]), similarity(x, y), 1)


def without_beat(change: Floats, longest_beat: float) -> Floats:
    """Return each frame's `change` of scale or angle, or its resting level if it beats.

    What comes with each beat is the cells' work, and no fault of the optics.
    """
    if not is_beating(change, longest_beat):
        return change
    rest = np.quantile(change, _RESTING if twitch_likeness(change) > 0 else 1 - _RESTING)
    return np.full(change.size, rest)
