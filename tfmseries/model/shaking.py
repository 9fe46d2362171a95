"""A vibrating stage under a rolling shutter, which shifts each row of an image by its own amount.

Among a movie's components, the shaking is what moves whole rows alike and does not keep time with
the cells. A cell moves rows too, so the cells' share of each such pattern is found by regression in
time. A vibration is nearly a tone, which Durbin's two steps of autoregression allow for.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from tfmseries.arrays import Floats
from tfmseries.model.components import Decomposition
from tfmseries.model.tiles import Tiles
from tfmseries.model.twitching import is_beating, twitch_likeness

_ROWS_ALIKE = 10.0  # a pattern's power in whole rows, over the rest; the tracker's errors reach 7
_SOMEWHAT_ALIKE = 2.5  # the same, for further patterns of a movie that shakes
_FEWEST_COLUMNS = 6  # of tiles; in a narrower field, a cell too moves whole rows
_OF_A_WAVE = 0.85  # of a course's power that keeps time with the cells; a tone's share is less
_NEGLIGIBLE = 1e-6  # of the same; then it is a cell's course itself
_TWITCH = 0.3  # the `twitch_likeness` of a beat; a tone has none
_MOST_CELLS = 3  # whose changes are taken into account
_NOT_LINEAR = 0.01  # of the power of the tracker's errors under bent rows
_ORDER = 6  # of the autoregression, which fits three tones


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
        if alike[-1] < _ROWS_ALIKE:
            return None
        of_cells = _of_cells(courses, in_rows, in_rest)
        to_courses, cells = np.linalg.inv(combinations).T, courses @ of_cells
        in_step = [
            _in_step(each, cells) for each in (courses @ to_courses[:, alike > _ROWS_ALIKE]).T
        ]
        if min(in_step) > _OF_A_WAVE:
            return None
        shakes = alike > _SOMEWHAT_ALIKE
        shares, errors = _cells_share(courses @ to_courses[:, shakes], cells)
        mixing = to_courses[:, shakes] - of_cells @ shares
        white = (maps * weights).reshape(len(maps), -1)
        patterns = combinations[:, shakes].T @ white[1:]
        # The tracker follows bent rows imperfectly, and some of its errors are not linear in them.
        left = np.sum(np.square(errors) @ np.square(patterns).sum(axis=1))
        left += _NOT_LINEAR * np.square(courses @ mixing).sum()
        power = np.square(of_cells.T @ (white[1:] - mixing @ patterns)).sum()
        doubt = float(np.sqrt(left / power)) if cells.size else 0.0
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
            np.inf if 2 * max(in_step) > _OF_A_WAVE else doubt,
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


def _of_cells(courses: Floats, in_rows: Floats, in_rest: Floats) -> Floats:
    """Return the combinations `[component, cell]` whose courses are the cells', strongest first.

    They are what moves parts of rows. Where nothing does, it may be the one that twitches.
    """
    ways = linalg.eigh(in_rest)[1][:, ::-1]
    rows, rest = (np.sum(ways * (each @ ways), axis=0) for each in (in_rows, in_rest))
    if (apart := rows < _SOMEWHAT_ALIKE * rest).any():
        return ways[:, apart]
    likeness = np.abs(twitch_likeness(courses @ ways))
    best = likeness.argmax()
    twitches = likeness[best] > _TWITCH and is_beating(courses @ ways[:, best], np.inf)
    return ways[:, [best] if twitches else []]


def _in_step(course: Floats, cells: Floats) -> float:
    """Return the share of a course that follows the `cells`, but a little sooner or later."""
    if not cells.size:
        return 0.0
    if (own := _unexplained(course, cells)) < _NEGLIGIBLE * course.var():
        return 1.0
    change = np.gradient(cells[:, :_MOST_CELLS], axis=0)
    return 1 - _unexplained(course, np.c_[cells, change, np.gradient(change, axis=0)]) / own


def _unexplained(course: Floats, others: Floats) -> float:
    """Return the variance that a regression on the `others` leaves, for each degree of freedom."""
    design = np.column_stack([np.ones(len(others)), others])
    left = course - design @ np.linalg.lstsq(design, course)[0]
    return float(left @ left) / max(len(design) - design.shape[1], 1)


def _cells_share(courses: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """Regress `courses` on those of the `cells`. Return the slopes `[cell, course]` and their sd."""
    design = np.column_stack([np.ones(len(cells)), cells])
    slopes, errors = np.zeros((2, cells.shape[1], courses.shape[1]))
    order = min(_ORDER, len(cells) // (3 * design.shape[1] + 3))
    for n, course in enumerate(courses.T):
        lagged = sliding_window_view(np.c_[design, course], order + 1, axis=0)
        # With the cells' own past among the regressors, the filter is that of the vibration alone.
        past = lagged.reshape(len(lagged), -1)[:, :-1]
        whitening = np.r_[-np.linalg.lstsq(past, course[order:])[0][past.shape[1] - order :], 1]
        white = lagged @ whitening
        inverse = np.linalg.pinv(white[:, :-1])
        fitted = inverse @ white[:, -1]
        scatter = np.std(white[:, -1] - white[:, :-1] @ fitted)
        slopes[:, n], errors[:, n] = fitted[1:], scatter * np.linalg.norm(inverse[1:], axis=1)
    return slopes, errors
