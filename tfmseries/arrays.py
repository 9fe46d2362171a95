"""Array types. A vector field is `[frame, component, point]`, the components being x and y."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]  # places or vectors, as x + iy
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Block = dict[str, Any]  # arrays over some frames, by their stored names

TRIALS = 33  # the points on each frame's evidence curve


def known(field: Floats) -> Bools:
    """Flag the vectors of a field that are finite, as `[frame, point]`."""
    return np.all(np.isfinite(field), axis=1)
