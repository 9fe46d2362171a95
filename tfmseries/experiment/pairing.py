"""Which cells of different recordings are the same one."""

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from tfmseries.arrays import Floats
from tfmseries.io.tabular.cell_table import PLACE

_SURE = 1 / 3  # of the radius: cells that lie this close need no search for a shift
_MOST_TRIED = 6  # cells, from which shifts are tried


def identities(cells: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Label the cells so that one cell has one label in all recordings, and none without a pair.

    Where a pair's cells cannot be matched by place, as in different fields of one dish, they all
    get its label, and so are averaged. Also returns the pairs for which that came as a surprise.
    """
    labels, unmatched = cells["pair"].astype(object), []
    for pair, rows in cells[cells["pair"] != ""].groupby("pair", sort=False):
        fields = [field for _, field in rows.groupby("recording", sort=False)]
        if len(fields) in (1, len(rows)) or len(fields) > rows["group"].nunique():
            continue
        if (numbers := _numbered(fields)) is None:
            unmatched.append(str(pair))
        else:
            labels[numbers.index] = [f"{pair}, cell {number}" for number in numbers]
    return labels, unmatched


def _numbered(fields: list[pd.DataFrame]) -> pd.Series | None:
    """Each cell gets the number of the one at its place in an earlier field, or else a new one."""
    places = [field.reindex(columns=PLACE).to_numpy(float) for field in fields]
    if any(np.isnan(each).any() for each in places):
        return None
    known, numbers = np.zeros((0, 3)), []
    for field, place in zip(fields, places, strict=True):
        partner, shift = match_cells(known, place) if len(known) else (np.full(len(place), -1), 0)
        new = partner < 0
        if len(known) and 2 * np.sum(~new) < min(len(known), len(place)):
            return None
        partner[new] = len(known) + np.arange(new.sum())
        known = np.vstack([known, place[new] - shift])
        numbers.append(pd.Series(partner + 1, field.index))
    return pd.concat(numbers)


def match_cells(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Match the cells of two fields by place, given rows of x, y and area.

    Return each of `second`'s partner in `first`, or −1, and the field's shift. A dish that is put
    back lies a little elsewhere. Such a shift is believed only if it brings more cells together
    than no shift does, and at least two.
    """
    radius = min(map(_match_radius, (first, second)))
    best, shift = _partners(first, second, _SURE * radius), np.zeros(3)
    if 2 * np.sum(best >= 0) <= min(len(first), len(second)):
        tried = (second[:_MOST_TRIED, None] - first).reshape(-1, 3) * [1, 1, 0]
        for each in tried[np.argsort(np.hypot(*tried.T[:2]))]:
            found = _partners(first, second - each, _SURE * radius)
            if np.sum(found >= 0) > np.sum(best >= 0).clip(1):
                best, shift = found, each
    return _partners(first, second - shift, radius), shift


def _match_radius(places: Floats) -> float:
    """How far a cell's centre may move: by a cell's radius, and under half way to the next cell."""
    apart = cdist(places[:, :2], places[:, :2]) + np.diag(np.full(len(places), np.inf))
    return float(min(np.sqrt(np.median(places[:, 2]) / np.pi), apart.min() / 2))


def _partners(first: Floats, second: Floats, radius: float) -> Floats:
    distance = cdist(second[:, :2], first[:, :2])
    rows, columns = linear_sum_assignment(np.minimum(distance, radius))
    partner = np.full(len(second), -1)
    partner[rows] = np.where(distance[rows, columns] < radius, columns, -1)
    return partner
