"""What a change of scale or a rotation between two images adds to the vectors."""

import numpy as np

from tfmseries.arrays import Floats


def similarity(x: Floats, y: Floats) -> Floats:
    """Return the fields `[2, component, ...]` of a unit scale and a radian's turn about the middle."""
    x, y = (axis - (axis.min() + axis.max()) / 2 for axis in (x, y))
    return np.array([[x, y], [-y, x]])


def optical_field(x: Floats, y: Floats, scale: Floats, degrees: Floats) -> Floats:
    """Return what each frame's change of scale and rotation add to the vectors."""
    return np.tensordot(np.column_stack([scale, np.radians(degrees)]), similarity(x, y), 1)
