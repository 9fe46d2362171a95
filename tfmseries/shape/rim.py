"""The outline of a cell that shows only as a rim, as in bright field or phase contrast.

It is the closed path around the loads that follows an edge best, found by Dijkstra's algorithm.
The edge filter is long, so that beads and organelles count for little.
"""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from tfmseries.arrays import Bools, Complexes, Floats, Ints
from tfmseries.shape.polygon import Shape
from tfmseries.shape.window import MOST_CHANGE, Candidate, Window

_HALF_OF_MOVES = np.array([1, 2 + 1j, 1 + 1j, 1 + 2j, 1j, -1 + 2j, -1 + 1j, -2 + 1j])
_MOVES = np.r_[_HALF_OF_MOVES, -_HALF_OF_MOVES]  # from pixel to pixel, as column + i row
_ACROSS = 0.5  # µm, the edge filter's sd across the edge
_ALONG = (2.0, 1.2)  # µm, its sd along the edge; the two take turns
_TURNS = 3  # at most, in which the path is sought again
_SPINE = 0.9  # the share of the loads' span that the path must go round
_BEYOND = 1.5  # µm beyond its own ends
_CLEAR = 2.5  # sd of the surroundings' edges, above which the path follows one
_LEAST_CLEAR = 0.85  # the share of the path that must


def rim_outlines(window: Window) -> Iterator[Candidate]:
    """Yield the best path, whether the cell's edge is darker inside or outside.

    A path may cut across the cell. So it is made to go round its own ends, until it stays.
    """
    edges = [_edges(window, along) for along in _ALONG]
    ends = np.array([window.loads.real.min(), window.loads.real.max()])
    spine = ends.mean() + _SPINE * (ends - ends.mean()) + 1j * window.loads.imag.mean()
    paths = {sign: _best_loop(sign * edges[0], spine) for sign in (1, -1)}
    sign = max(paths, key=lambda each: float(np.median(paths[each][1])))
    following = paths[sign]
    for turn in range(1, _TURNS + 1):
        corners, strength = following
        inside = window.filled(corners)
        following = _best_loop(sign * edges[turn % 2], _midline(inside, window.pixels(_BEYOND)))
        change = float((inside ^ window.filled(following[0])).sum() / inside.sum())
        longer = np.ptp(following[0][:, 0]) - np.ptp(corners[:, 0]) > window.pixels(4 * _BEYOND)
        if change < MOST_CHANGE and not longer:
            break
    ring = ndimage.gaussian_filter1d(corners.astype(float), 1, axis=0, mode="wrap") @ [1, 1j]
    yield Candidate(Shape([ring]), inside, change, bool(np.mean(strength > _CLEAR) > _LEAST_CLEAR))


def _midline(inside: Bools, beyond: float) -> Complexes:
    """Return the middle of each column of a body, and a point `beyond` either end."""
    columns = np.flatnonzero(inside.any(axis=0))
    line = columns + 1j * (np.arange(len(inside)) @ inside[:, columns]) / inside[:, columns].sum(0)
    return np.r_[line[0] - beyond, line, line[-1] + beyond]


def _edges(window: Window, along: float) -> Floats:
    """Return the slope `[move, row, column]` across each move, over the surroundings' scatter."""
    along, across = window.pixels(along), max(window.pixels(_ACROSS), 1)
    steps = np.arange(-(reach := round(3 * max(along, across))), reach + 1)
    slopes = []
    for move in _HALF_OF_MOVES:
        offsets = (steps + 1j * steps[:, None]) * abs(move) / move
        weights = np.exp(-((offsets.real / along) ** 2 + (offsets.imag / across) ** 2) / 2)
        slopes.append(cv2.filter2D(window.image, -1, weights * offsets.imag))
    half = np.array(slopes)
    # Beads are part of that scatter, so it is taken from the tails: 90% lie within 1.645 sd.
    half /= np.quantile(np.abs(half[:, window.seen & ~window.hull][:, ::5]), 0.9) / 1.645 or np.inf
    return np.concatenate([half, -half]) * window.seen


def _best_loop(edges: Floats, spine: Complexes) -> tuple[Ints, Floats]:
    """Return the corners of the cheapest path round a line, and the edge's strength at each."""
    (_, rows, columns), size = edges.shape, edges[0].size
    row, column = np.indices((rows, columns))
    # A path never crosses the spine, and once crosses a cut from its middle to the top.
    middle = np.floor(spine.real[[0, -1]].mean()) + 0.5
    half = np.clip(np.ptp(spine.real) / 2, 3, min(middle, columns - middle) - 4)
    level = np.interp(np.arange(columns), spine.real, spine.imag).clip(2.5, rows - 3.5)
    on_spine, above = np.abs(column - middle) < half, row < level
    starts, ends, costs = [], [], []
    for move, edge in zip(_MOVES, edges, strict=True):
        to_row, to_column = row + int(move.imag), column + int(move.real)
        allowed = (to_row >= 0) & (to_row < rows) & (to_column >= 0) & (to_column < columns)
        allowed &= ~(on_spine & (above != (to_row < level[to_column % columns])))
        cuts = above & ((column < middle) != (to_column < middle))
        allowed &= ~cuts | (move.real > 0)
        start, end = (row * columns + column)[allowed], (to_row * columns + to_column)[allowed]
        strength = np.maximum(edge.ravel()[start] + edge.ravel()[end], 0) / 2
        starts.append(start)
        ends.append(end + size * cuts[allowed])  # beyond the cut lies a copy of each pixel
        costs.append(abs(move) / (1 + strength / _CLEAR) ** 3)
    links = np.concatenate(starts).astype(np.int32), np.concatenate(ends).astype(np.int32)
    graph = sparse.csr_array((np.concatenate(costs), links), (2 * size, 2 * size))
    gates = np.flatnonzero(above & (column == np.ceil(middle)))
    gate = gates[dijkstra(graph, indices=gates, min_only=True)[gates + size].argmin()]
    before, path = dijkstra(graph, indices=gate, return_predecessors=True)[1], [gate + size]
    while path[-1] != gate:
        path.append(before[path[-1]])
    down, right = np.divmod(np.array(path[::-1]) % size, columns)
    moves = np.abs(np.diff(right + 1j * down)[:, None] - _MOVES).argmin(axis=1)
    return np.c_[right, down][:-1].astype(np.int32), edges[moves, down[:-1], right[:-1]]
