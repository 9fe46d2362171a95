"""Which way round a pattern of forces is a contraction.

The thresholds were set on simulated bead movies of one to six cells, and checked on others.
"""

import numpy as np
from scipy.sparse import csgraph

from tfmseries.arrays import Floats, Ints
from tfmseries.tracking.patches import NEIGHBOURS, ImagePatches
from tfmseries.tracking.tension import tensions

_INWARD = 0.5  # tension over load; whole cells give over 0.8, and noise about 0
_ISLAND = 0.2  # of the strongest force; weaker patches would bridge the gaps between cells
_OWN_CELL = 0.1  # of the load, for cells that mirror the others' course
_BALANCED = 0.3  # net force over the sum of forces; one end of a cell gives nearly 1
_UNOPPOSED = 0.4  # of a cut-off cell's net force; the other end of a whole cell opposes all of it


def directed_parts(patches: ImagePatches, members: Ints, pattern: Floats) -> list[tuple[Ints, int]]:
    """Parts of the `pattern` on some patches, with 1 if they pull inward, −1 if outward, or else 0.

    There are two where some cells contract exactly as others relax.
    """
    places, to_edge = patches.places[members] / patches.spacing, patches.to_edge()[members]
    island = _islands(places, pattern)
    signs = _cut_off(island, to_edge, pattern)
    if (whole := np.flatnonzero(signs == 0)).size:
        found = _whole(places[whole], island[whole], pattern[:, whole])
        signs[whole] = found if found.any() else _out_of_view(to_edge[whole], pattern[:, whole])
    return [(np.flatnonzero(signs == sign), int(sign)) for sign in np.unique(signs)]


def _islands(places: Floats, pattern: Floats) -> Ints:
    """A label for each place. An island of strong forces is a cell, or one end of it."""
    size = np.hypot(*pattern)
    strong = np.flatnonzero(size > _ISLAND * size.max())
    distances = np.abs(places[:, None] - places[strong])
    labels = csgraph.connected_components(distances[strong] < NEIGHBOURS)[1]
    return np.asarray(labels[distances.argmin(axis=1)])


def _cut_off(island: Ints, to_edge: Floats, pattern: Floats) -> Floats:
    """The direction of islands at the edge that nothing in view pulls against, and 0 elsewhere."""
    signs, inner = np.zeros(island.size), np.abs(to_edge) > 1
    for label in np.unique(island):
        own = island == label
        net, others = (np.hypot(*pattern[:, each].sum(axis=1)) for each in (own & inner, ~own))
        if others < _UNOPPOSED * net and not own.all():
            signs[own] = _out_of_view(to_edge[own], pattern[:, own])
    return signs


def _whole(places: Floats, island: Ints, pattern: Floats) -> Floats:
    """The direction at each place. It differs between them only if each kind balances by itself."""
    tension, load = tensions(places, pattern)
    taut, loaded = (np.bincount(island, each).astype(float) for each in (tension, load))
    signs, size = _clear_sign(taut, loaded)[island], np.hypot(*pattern)
    if all(
        load[side].sum() > _OWN_CELL * load.sum()
        and np.hypot(*pattern[:, side].sum(axis=1)) < _BALANCED * size[side].sum()
        for side in (signs > 0, signs < 0)
    ):
        known = np.flatnonzero(signs)
        return np.asarray(signs[known[np.abs(places[:, None] - places[known]).argmin(axis=1)]])
    return np.full(places.size, _clear_sign(tension.sum(), load.sum()))


def _clear_sign(tension: Floats | float, load: Floats | float) -> Floats:
    return np.asarray(np.sign(tension) * (np.abs(tension) > _INWARD * load))


def _out_of_view(to_edge: Floats, pattern: Floats) -> int:
    """A cut-off cell pulls towards its unseen part: 1 if this pattern does, −1 if its opposite does.

    The outermost patches stand in for that part, and are left out. For a whole cell this gives 0.
    """
    inner = np.abs(to_edge) > 1
    force, outward = pattern[0] + 1j * pattern[1], to_edge / np.abs(to_edge)
    net = np.sum((force * outward.conj()).real[inner])
    cut = not inner.all() and abs(net) > _BALANCED * np.abs(force[inner]).sum()
    return int(np.sign(net)) if cut else 0
