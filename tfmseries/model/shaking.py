"""A vibrating stage under a rolling shutter, which shifts each row of an image by its own amount.

Among a movie's components, the shaking is what moves whole rows alike and does not keep time with
the cells. A cell moves rows too, so the cells' share of each such pattern is found by regression in
time. A vibration is nearly a tone, which an autoregressive model of the residuals allows for.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from tfmseries.arrays import Floats
from tfmseries.model.components import Decomposition
from tfmseries.model.tiles import Tiles
from tfmseries.model.twitching import is_beating, twitch_likeness

_ROWS_ALIKE = 10.0  # a pattern's power in whole rows, over the rest; the tracker's errors reach 7
_FEWEST_COLUMNS = 6  # of tiles; in a narrower field, a cell too moves whole rows
_IN_STEP = 0.5  # of a course's power, which the cells' courses and their changes explain
_TWITCH = 0.3  # the `twitch_likeness` of a beat; a tone has none
_MOST_CELLS = 3  # whose changes are taken into account
_NOT_LINEAR = 0.01  # of the power of those errors
_ORDER = 6  # of the autoregression, which fits three tones
_ROUNDS = 3  # of Cochrane and Orcutt's iteration


@dataclass(frozen=True, eq=False)
class Shaking:
    """The patterns of a movie's shaking, and how much of each is in any frame."""

    tiles: Tiles
    weights: Floats  # `[value]`
    basis: Floats  # `[component, value]`, weighted, and then the two shifts
    mixing: Floats  # `[component, pattern]`: takes a frame's scores to its amounts
    offset: Floats  # `[pattern]`
    courses: Floats  # `[frame, course]`, of the sample: the patterns' amounts, then the cells'
    at_sites: Floats  # `[pattern, component, site]`
    doubt: float  # the sd of what may be left in the cells' maps, over their size

    @classmethod
    def of(cls, decomposition: Decomposition) -> Self | None:
        """Find the shaking in a movie's components. Return None if it has none."""
        noise, tiles, courses = decomposition.noise, decomposition.tiles, decomposition.courses
        if not decomposition.rank or tiles.grid.nx < _FEWEST_COLUMNS:
            return None
        known = np.isfinite(decomposition.maps).all(axis=(0, 1))
        weights, maps = np.where(known, noise.variance**-0.5, 0), np.nan_to_num(decomposition.maps)
        in_rows, in_rest = _powers(maps[1:], weights, noise.inflation)
        alike, combinations = linalg.eigh(in_rows, in_rest)
        # What is not alike along rows gives the cells' courses, unless the shaking left it behind.
        of_cells = linalg.eigh(in_rest)[1][:, ::-1]
        own_rows, own_rest = (
            np.sum(of_cells * (each @ of_cells), axis=0) for each in (in_rows, in_rest)
        )
        of_cells = of_cells[:, own_rows < _ROWS_ALIKE / 4 * own_rest]
        to_courses, cells = np.linalg.inv(combinations).T, courses @ of_cells
        shakes = [
            n
            for n in np.flatnonzero(alike > _ROWS_ALIKE / 4)
            if not _keeps_time(courses @ to_courses[:, n], cells)
        ]
        if not shakes or alike[shakes[-1]] < _ROWS_ALIKE:
            return None
        shares, errors = _cells_share(courses @ to_courses[:, shakes], cells)
        mixing = to_courses[:, shakes] - of_cells @ shares
        white = (maps * weights).reshape(len(maps), -1)
        patterns = combinations[:, shakes].T @ white[1:]
        left = np.square(errors) @ np.square(patterns).sum(axis=1)
        # The tracker follows bent rows imperfectly, and some of its errors are not linear in them.
        left = left.sum() + _NOT_LINEAR * np.square(courses @ mixing).sum()
        power = np.square(of_cells.T @ (white[1:] - mixing @ patterns)).sum()
        shifts = (np.eye(2)[:, :, None, None] * weights).reshape(2, -1)
        basis = np.vstack([white[1:], shifts])
        # The reference was shaken too. Only beside a cell's own map can that be told from a pull.
        mean = np.linalg.lstsq(basis.T, white[0])[0][:-2]
        return cls(
            tiles,
            np.tile(weights.ravel(), 2),
            basis,
            mixing,
            mean @ mixing * (not cells.size),
            np.column_stack([courses @ mixing, cells]),
            np.tensordot(combinations[:, shakes].T, decomposition.at_sites[1:], 1),
            float(np.sqrt(left / power)) if cells.size else 0.0,
        )

    def amounts(self, fields: Floats) -> Floats:
        """Return the amounts `[frame, pattern]` in `fields` `[frame, component, site]`."""
        white = self.tiles.means(fields).reshape(len(fields), -1) * self.weights
        amounts = np.zeros((len(fields), self.offset.size))
        for frame, values in enumerate(white):
            if (there := np.isfinite(values)).any():
                seen = self.basis[:, there]
                scores = np.linalg.lstsq(seen @ seen.T, seen @ values[there])[0]
                amounts[frame] = scores[:-2] @ self.mixing - self.offset
        return amounts


def _powers(maps: Floats, weights: Floats, inflation: float) -> tuple[Floats, Floats]:
    """Return the products of `maps` `[map, component, y, x]` in their rows' means, and in the rest."""
    squares = np.square(weights)
    rows = (maps * squares).sum(axis=3, keepdims=True) / (squares.sum(axis=1)[:, None] + 1e-300)
    in_rows, rest = ((each * weights).reshape(len(maps), -1) for each in (rows, maps - rows))
    # Each map has the noise of one frame, which is not held against it beyond its own scatter.
    values = 2 * np.count_nonzero(weights)
    sizes, axes = linalg.eigh(rest @ rest.T)
    sizes = np.maximum(sizes - values, 0) + np.sqrt(2 * values * inflation)
    chance = 2 * len(weights) * np.sqrt(inflation) * np.eye(len(maps))
    return in_rows @ in_rows.T - chance, axes * sizes @ axes.T


def _keeps_time(course: Floats, cells: Floats) -> bool:
    """Tell whether a course follows those of the `cells`, or without any, whether it twitches."""
    if not cells.size:
        return is_beating(course, np.inf) and bool(abs(twitch_likeness(course)) > _TWITCH)
    change = np.gradient(cells[:, :_MOST_CELLS], axis=0)
    following = np.column_stack([cells, change, np.gradient(change, axis=0)])
    return _unexplained(course, following) < _IN_STEP * _unexplained(course, cells)


def _unexplained(course: Floats, others: Floats) -> float:
    """Return the variance that a regression on the `others` leaves, for each degree of freedom."""
    design = np.column_stack([np.ones(len(others)), others])
    left = course - design @ np.linalg.lstsq(design, course)[0]
    return float(left @ left) / max(len(design) - design.shape[1], 1)


def _cells_share(courses: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """Regress `courses` on those of the `cells`. Return the slopes `[cell, course]` and their sd."""
    design = np.column_stack([np.ones(len(cells)), cells])
    slopes, errors = np.zeros((2, cells.shape[1], courses.shape[1]))
    order = min(_ORDER, len(cells) // 6)
    for n, course in enumerate(courses.T):
        fitted = np.linalg.lstsq(design, course)[0]
        for _ in range(_ROUNDS):
            lagged = np.lib.stride_tricks.sliding_window_view(course - design @ fitted, order + 1)
            whitening = np.r_[-np.linalg.lstsq(lagged[:, :-1], lagged[:, -1])[0], 1]
            white = (
                np.lib.stride_tricks.sliding_window_view(np.c_[design, course], order + 1, axis=0)
                @ whitening
            )
            inverse = np.linalg.pinv(white[:, :-1])
            fitted = inverse @ white[:, -1]
        scatter = np.std(white[:, -1] - white[:, :-1] @ fitted)
        slopes[:, n], errors[:, n] = fitted[1:], scatter * np.linalg.norm(inverse[1:], axis=1)
    return slopes, errors
