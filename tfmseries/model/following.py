"""Cells keep their numbers as they move."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from tfmseries.model.outlines import Outline
from tfmseries.model.scene import WEAKEST

_SAME_CELL = 0.75  # of its length, the furthest that a cell is followed from where it was last seen


def follow(moments: Sequence[Sequence[Outline]]) -> list[dict[int, int]]:
    """Link the outlines into cells, the whole ones first and the strongest of those first.

    Each cell is a dictionary from the moments at which it is seen to its index in that moment.
    """
    tracks: list[dict[int, int]] = []
    last: list[Outline] = []
    for moment, seen in enumerate(moments):
        away = np.array(
            [[abs(a.centre - b.centre) / max(a.length, b.length) for b in last] for a in seen]
        )
        away = away.reshape(len(seen), len(last))
        # A weak fragment near the old place must not take the cell's number from the cell itself.
        unlike = np.abs(
            np.log(np.divide.outer([a.strength for a in seen], [b.strength for b in last]))
        )
        pairs = zip(
            *linear_sum_assignment(np.where(away < _SAME_CELL, away + unlike / 4, 1e3)), strict=True
        )
        same = {int(new): int(old) for new, old in pairs if away[new, old] < _SAME_CELL}
        for index, outline in enumerate(seen):
            if index not in same:
                same[index] = len(tracks)
                tracks, last = [*tracks, {}], [*last, outline]
            tracks[same[index]][moment], last[same[index]] = index, outline
    outlines = [[moments[moment][index] for moment, index in track.items()] for track in tracks]
    strengths = np.array([sum(each.strength for each in seen) for seen in outlines])
    order = np.lexsort((-strengths, np.array([not is_whole(seen) for seen in outlines])))
    return [tracks[n] for n in order if strengths[n] > WEAKEST * strengths.max()]


def is_whole(outlines: Sequence[Outline]) -> bool:
    """Tell whether a cell is whole nearly always. Noise may hide a part of it now and then."""
    return 4 * sum(not each.whole for each in outlines) <= len(outlines)
