"""Telling a layer of cells from single ones."""

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes
from tfmseries.model.grouping import Group
from tfmseries.model.loads import Field, Loads
from tfmseries.model.responses import BORDER

_LOADED = 0.1  # of the usual traction; gel with less counts as bare
_LAYER_SHARE = 0.3  # of the field, and of its rim, that a layer covers at least
_CROWDED = 2 / 3  # of the field, where its parts balance by chance; three cells leave more bare
_FEWEST_IN_A_LAYER = 4  # loads; one weak cell may have three
_CLEAR_CELL = 0.8  # how straight inward a cell pulls; parts of a layer mostly do less


def loaded_tiles(traction: Complexes, field: Field) -> Bools:
    """Mark the tiles that bear a clear share of the `traction` `[map, y, x]`."""
    size = ndimage.gaussian_filter(np.linalg.norm(traction, axis=0), 1)
    size = size[BORDER:-BORDER, BORDER:-BORDER]
    ranked = np.sort(size[field.measured])
    # Half of all force lies where the traction is higher than this.
    usual = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    return size > _LOADED * usual


def forms_a_layer(cells: list[Group], loads: Loads, loaded: Bools, field: Field) -> bool:
    """Tell whether the traction runs out of the field along much of its rim, and is no set of cells."""
    if loads.place.size < _FEWEST_IN_A_LAYER:
        return False
    inside = ndimage.binary_fill_holes(field.measured)
    rim = inside & ~ndimage.binary_erosion(inside, iterations=2)
    powers = np.array([np.abs(each.pull) @ loads.top[each.members] for each in cells])
    in_cells = powers @ [each.whole and each.inward > _CLEAR_CELL for each in cells]
    covered = min(loaded[rim].mean(), loaded[inside].mean())
    crowded = loaded[inside].mean() > 1 - min((len(cells) - 1) / 2, 1) * (1 - _CROWDED)
    return bool(covered > _LAYER_SHARE and (crowded or 2 * in_cells < powers.sum()))
