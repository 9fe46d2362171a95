"""The fewest patches of traction that explain some maps of displacement.

This is forward selection by evidence, as in sparse Bayesian learning (Tipping and Faul 2003). The
patch that explains most of what is left is added, for as long as it earns its place.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.model.noise import Noise, inflation_of
from tfmseries.model.optics import similarity
from tfmseries.model.responses import Patch, Responses

FALSE_ALARMS = 1e-3  # the share of fields of pure noise in which a patch is found
MOST_PATCHES = 160
_LOOK_AHEAD = 3  # patches; the first ones are judged while the others' pull still passes for noise
_FOUND = 100.0  # the χ² of a cell that is found nine times in ten, in simulated recordings
_BEAT_VARIANCE = 0.1  # of a usual train of beats, whose peak is 1
_LEVEL_RANGE = (0.85, 1.3)  # how far a map's noise may be from the expected; any more is signal


@dataclass(frozen=True, eq=False)
class Selection:
    """The patches that were chosen, and how to weigh the maps in a fit to them."""

    patches: list[Patch]
    next_best: list[Patch]  # that did not quite earn their place
    optics: list[int]  # which of `optical_modes` are needed
    weights: Floats  # `[y, x]`, by which a map is multiplied to make its noise even
    levels: Floats  # for each map, the sd of that noise at long wavelengths
    clear: bool  # whether they explain as much as a whole cell that is surely found
    ridge: float  # the prior precision of a patch's force


def optical_modes(responses: Responses) -> Floats:
    """Return the displacement `[mode, component, y, x]` of a unit scale and a radian's turn."""
    return similarity(*np.meshgrid(responses.grid.x, responses.grid.y))


def select_patches(maps: Floats, noise: Noise, responses: Responses, *, tested: bool) -> Selection:
    """Choose the patches for `maps` `[map, component, y, x]`, which each have about this `noise`.

    Maps that are `tested` are known to hold more than noise, so their first patch is no surprise.
    """
    weights = _weights(maps, noise, responses.tiles.bead_offset)
    modes = dict(enumerate(optical_modes(responses)))
    search = _Search(np.nan_to_num(maps) * weights, weights, responses)
    tiles = int(np.count_nonzero(weights))
    chosen: list[Patch | int] = []
    scores: list[Floats] = []
    best, levels = 0, search.levels(noise.inflation)
    while len(chosen) < min(best + _LOOK_AHEAD, MOST_PATCHES, tiles // 4):
        patch, score = search.best_patch(levels)
        choice: Patch | int = patch
        for number in modes:
            own = search.score_of_optics(number)
            if _gain(own / levels**2, 1).sum() > _gain(score / levels**2, 2).sum() - np.log(tiles):
                choice, score = number, own
        search.add(
            responses.columns(choice) if isinstance(choice, Patch) else modes.pop(choice)[None]
        )
        chosen.append(choice)
        scores.append(score)
        levels = search.levels(noise.inflation)
        best = int(_evidence(chosen, np.array(scores) / levels**2, tiles, tested).argmax())
    return Selection(
        [each for each in chosen[:best] if isinstance(each, Patch)],
        [each for each in chosen[best:] if isinstance(each, Patch)],
        [each for each in chosen[:best] if isinstance(each, int)],
        weights,
        levels,
        bool(np.sum(np.reshape(scores[:best], (best, len(maps))) / levels**2) > _FOUND),
        search.ridge,
    )


def weakest_pull(noise: Noise, responses: Responses, beating_frames: int = 0) -> float:
    """Return the force, over the modulus, of a cell that would be found nine times in ten.

    The cell is a pair of patches, half of the field apart. It pulls in one frame, or else beats in a
    movie of this many `beating_frames`.
    """
    rows, columns = responses.grid.shape
    step = np.array([rows, 0] if rows > columns else [0, columns]) // 2
    ends = [
        responses.columns(Patch(1, *map(int, (rows - 1, columns - 1) + sign * step)))
        for sign in (1, -1)
    ]
    moved = (ends[0] - ends[1])[int(rows > columns)] / 2
    information = np.sum(np.square(moved) / noise.variance) / noise.inflation
    if beating_frames:
        information *= _BEAT_VARIANCE * beating_frames
    return float(np.sqrt(_FOUND / max(information, 1e-300)))


def _weights(maps: Floats, noise: Noise, bead_offset: float) -> Floats:
    """Where the gel is strained, it matters where in its window a bead lies."""
    there = np.isfinite(maps).all(axis=(0, 1)) & np.isfinite(noise.variance)
    nearest = ndimage.distance_transform_edt(~there, return_distances=False, return_indices=True)
    smooth = ndimage.gaussian_filter(maps[:, :, *nearest], 0.7, mode="nearest", axes=(2, 3))
    slopes = np.square(np.gradient(smooth, axis=(2, 3))).sum(axis=(0, 1, 2)) / 2
    slopes = ndimage.gaussian_filter(slopes, 0.7, mode="nearest")
    return np.where(there, (noise.variance + bead_offset**2 * slopes) ** -0.5, 0)


def _gain(score: Floats, freedom: int) -> Floats:
    """The log evidence that a term adds to a map, if its χ² is `score` and its prior fits best."""
    ratio = np.maximum(score / freedom, 1)
    return freedom / 2 * (ratio - 1 - np.log(ratio))


def _evidence(chosen: list[Patch | int], scores: Floats, tiles: int, tested: bool) -> Floats:
    """The log evidence of the first 0, 1, 2, ... terms, less the price of choosing each."""
    is_patch = np.array([isinstance(each, Patch) for each in chosen])
    gains = np.where(is_patch, _gain(scores, 2).sum(axis=1), _gain(scores, 1).sum(axis=1))
    # The k-th patch is one among all tiles over k. Chance adds about 0.2 for each further map.
    count = np.cumsum(is_patch)
    prices = np.where(is_patch, np.log(tiles / np.maximum(count, 1)), -np.log(FALSE_ALARMS))
    prices += (
        0.3 * (scores.shape[1] - 1)
        - np.log(FALSE_ALARMS) * (is_patch & (count == 1) & (not tested)) / 2
    )
    return np.concatenate([[0], np.cumsum(gains - prices)])


class _Search:
    """Keeps, for every candidate patch, what it could still explain beside those that were added."""

    def __init__(self, white: Floats, weights: Floats, responses: Responses) -> None:
        self._weights, self._responses = weights, responses
        self._residual = white.reshape(len(white), -1).copy()
        self._basis = np.zeros((2 * MOST_PATCHES + 2, white[0].size))
        self._count = 0
        # The part of each optical mode that lies beside the basis.
        self._raw_optics = (optical_modes(responses) * weights).reshape(-1, white[0].size)
        self._optics = self._raw_optics.copy()
        # No patch is expected to move the gel by much more than it has moved.
        largest = np.abs(white / np.where(weights > 0, weights, 1)).max()
        self.ridge = (responses.peak / (2 * largest + 1e-300)) ** 2
        self._pull = responses.correlate(white * weights)
        self._information = responses.information(weights**2)
        self._information[::2] += self.ridge + 1e-9 * self._information[::2]
        self.add(np.eye(2)[:, :, None, None] * np.ones(weights.shape), ridge=False)

    def levels(self, inflation: float) -> Floats:
        """Measure each map's noise at long wavelengths, in what is left of it."""
        there = self._weights > 0
        left = np.where(there, self._residual.reshape(-1, 2, *there.shape), np.nan)
        freedom = max(2 * there.sum() - self._count * inflation, there.sum())
        variance = np.square(self._residual).sum(axis=1) / freedom
        found = np.sqrt(variance * [inflation_of(each) for each in left] / inflation)
        return np.sqrt(inflation) * np.clip(found, *_LEVEL_RANGE)

    def best_patch(self, levels: Floats) -> tuple[Patch, Floats]:
        """Return the patch that would explain most, and the squares that it takes off each map."""
        (xx, xy, yy), (x, y) = self._information, self._pull.swapaxes(0, 1)
        scores = (yy * x**2 - 2 * xy * x * y + xx * y**2) / (xx * yy - xy**2)
        best = int(np.argmax(np.maximum(scores / levels[:, None] ** 2 - 2, 0).sum(axis=0)))
        return self._responses.candidate(best), scores[:, best]

    def score_of_optics(self, number: int) -> Floats:
        """Return the squares that one of the `optical_modes` would take off each map."""
        new = self._optics[number]
        return np.square(self._residual @ new) / (new @ new)

    def add(self, fields: Floats, *, ridge: bool = True) -> None:
        """Let any mixture of these `fields` `[field, component, y, x]` explain the maps."""
        raw, basis = (fields * self._weights).reshape(len(fields), -1), self._basis[: self._count]
        # Products with single vectors, since those with two copy the whole basis first.
        new = raw - [basis @ each @ basis for each in raw]
        gram = raw @ new.T + (self.ridge if ridge and len(fields) == 2 else 0) * np.eye(len(new))
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        new, amounts = inverse @ new, self._residual @ raw.T @ inverse.T
        self._optics -= self._raw_optics @ new.T @ new
        self._basis[self._count : self._count + len(new)] = new
        self._count += len(new)
        self._residual -= amounts @ new
        pulls = self._responses.correlate(new.reshape(fields.shape) * self._weights)
        self._pull -= np.tensordot(amounts, pulls, 1)
        x, y = pulls.swapaxes(0, 1)
        self._information -= [(x * x).sum(axis=0), (x * y).sum(axis=0), (y * y).sum(axis=0)]
