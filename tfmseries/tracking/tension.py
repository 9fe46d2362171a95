"""Whether forces pull inward, for any number of cells and wherever their centres are.

The forces are carried by the lightest frame of straight rods between their places (Michell's
truss). The rods lie within the cells, and are taut in a cell that contracts.
"""

import numpy as np
from scipy import optimize, sparse

from tfmseries.arrays import Floats, Ints

_MOST_JOINTS = 80  # a dozen for each of six cells, whose rods are found in a tenth of a second


def tensions(places: Floats, forces: Floats) -> tuple[Floats, Floats]:
    """At each of the complex `places`, the sum of its rods' tensions, and that of their sizes.

    Of many places only the strongest are joints, and they take on the forces next to them.
    """
    if places.size < 2:
        return np.zeros(places.size), np.zeros(places.size)
    joints = np.argsort(np.hypot(*forces))[-_MOST_JOINTS:]
    nearest = np.abs(places[:, None] - places[joints]).argmin(axis=1)
    lumped = np.array([np.bincount(nearest, part, joints.size) for part in forces], float)
    first, second = np.triu_indices(joints.size, 1)
    pulls = _rod_forces(lumped, first, second, places[joints[second]] - places[joints[first]])
    ends, pulls = joints[np.r_[first, second]], np.tile(pulls, 2)
    sums = [np.bincount(ends, each, places.size).astype(float) for each in (pulls, np.abs(pulls))]
    return sums[0], sums[1]


def _rod_forces(forces: Floats, first: Ints, second: Ints, spans: Floats) -> Floats:
    """A force may also go uncarried, at the price of half the longest rod."""
    count, lengths, scale = forces.shape[1], np.abs(spans), np.abs(forces).max()
    along = spans / lengths
    rods = sparse.coo_array(
        (
            np.r_[along.real, along.imag, -along.real, -along.imag],
            (
                np.r_[first, first + count, second, second + count],
                np.tile(np.arange(spans.size), 4),
            ),
        )
    )
    carriers = sparse.hstack([rods, sparse.eye_array(2 * count)])
    prices = np.r_[lengths / lengths.max(), np.full(2 * count, 0.5)]
    lightest = optimize.linprog(
        np.tile(prices, 2),
        A_eq=sparse.hstack([carriers, -carriers]),
        b_eq=forces.ravel() / scale,
        options={"presolve": False},
    )
    taut, pressed = lightest.x.reshape(2, -1)[:, : spans.size]
    return np.asarray(scale * (taut - pressed))
