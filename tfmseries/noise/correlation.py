"""The interrogation window that made a field of vectors, from how their noise is correlated.

The field is cut into patches of 7 x 7 vectors, taken at every vector, every second one and so on.
Each patch is expanded in orthogonal polynomials, whose coefficients are high-order differences. They
are taken as independent and normal, with the variance

    level² · (window's correlation + nugget + ratio · elastic covariance)

The level and the elastic part are each patch's own, so a patch under a cell says little. The window
and the nugget are the same in all patches, and the likeliest are chosen.
"""

import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats, Ints, known

_Sides = tuple[float, ...]

_SIDE = 7  # vectors along a patch
_PATCHES = 24  # about, at each stride
_STRIDES = (1, 2, 3, 5)
_FRAMES = 6  # at most
_TREND = 2  # the degree of the polynomial that is ignored in each patch
_DEGREES = np.array(sorted(np.ndindex(_SIDE, _SIDE), key=sum))

# The candidates, with lengths in spacings of the vectors. A side of 16 is an overlap of 94%, and the
# first stands for independent noise. A Gaussian's side is that of the square with the same area.
_SQUARES = (1e-6, 1.15, 1.33, 1.6, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 9, 10.5, 12, 14, 16)
_GAUSSIANS = (1.2, 1.4, 1.6, 1.8, 2.0, 2.4, 2.8, 3.3, 4.0)
_NUGGETS = np.array([1e-5, 0.002, 0.02, 0.08])  # the share of the variance that is independent
# The elastic part comes from forces at some distance, or from a layer of cells. A layer's
# deformation looks just like the noise of a wide Gaussian window, but has finer noise on it.
_DISTANCES = (2.0, 6.0, 18.0)
_LAYERS = (4.5, 5.5, 7.0, 10.0)
_RATIOS = np.array([0.0, *np.geomspace(1, 1e8, 14)])  # elastic to noise, in the lowest differences
_MISFIT = 12.0  # the most nats that one patch holds against a window, for it may hold an outlier

# Nats for each step of its side, by which a window must beat independent noise. These are prior
# odds of 1 to 1,800 against a side of 1.5, and longer ones against the rarer wide windows.
_EVIDENCE = 5.0


def window_in_steps(points: Floats, fields: Floats, spacing: float) -> float:
    """Estimate the side of the square window whose noise is shared as that of `fields` is.

    `points` are `[point, xy]`, and `fields` are `[frame, component, point]`, with NaN in gaps. They
    may hold cells. The side is in units of `spacing`, and its square is the number of vectors that
    count as one. It is 1 for independent noise, and where the fields do not show a window.
    """
    points, fields = _principal_fields(points / spacing, fields)
    if len(points) < _SIDE**2:
        return 1.0
    side, widest = _likeliest_side(points, fields, _GAUSSIANS, _LAYERS)
    if widest and side > 1:
        # Nothing is rougher than a layer would be. Every measurement has noise, so this is it.
        side = max(side, _likeliest_side(points, fields, _GAUSSIANS + _LAYERS, ())[0])
    return side


def _likeliest_side(
    points: Floats, fields: Floats, gaussians: _Sides, layers: _Sides
) -> tuple[float, bool]:
    """Return the likeliest window's side, and whether that is the widest of the `gaussians`."""
    score = np.zeros((len(_SQUARES) + len(gaussians), _NUGGETS.size))
    for stride in _STRIDES:
        if not (patches := _patches(points, stride)).size:
            break
        offsets = (points[patches] - points[patches[:, :1]]).round(3)
        layouts, layout = np.unique(offsets, axis=0, return_inverse=True)
        for number, each in enumerate(layouts):
            values = fields[:, :, patches[layout.ravel() == number]]
            score += _log_likelihood(each, values, gaussians, layers)
    window, nugget = np.unravel_index(score.argmax(), score.shape)
    shared = _correlations(np.arange(-20.0, 21), gaussians)[window].sum() ** 2
    side = float(np.sqrt(1 + (1 - _NUGGETS[nugget]) * (shared - 1)))
    clear = score.max() - score[0, 0] > _EVIDENCE * side
    return side if clear else 1.0, bool(window == len(score) - 1)


def thinned(points: Floats, distance: float) -> Ints:
    """Choose the points that lie nearest to the nodes of a square lattice, `distance` apart."""
    places = (points - points.min(axis=0)) / distance
    nodes = np.rint(places)
    order = np.argsort(np.square(places - nodes).sum(axis=1), kind="stable")
    return np.sort(order[np.unique(nodes[order] @ [1, 1j], return_index=True)[1]])


def _principal_fields(points: Floats, fields: Floats) -> tuple[Floats, Floats]:
    """Return the principal components of a few frames, at the points that all of those have.

    A load that the frames share is then in one component, and the others are free of it.
    """
    # Vectors that are exactly zero were masked, or belong to the reference frame.
    present = known(fields) & fields.any(axis=1)
    order = np.argsort(-present.sum(axis=1), kind="stable")[:_FRAMES]
    common = np.logical_and.accumulate(present[order])
    count = np.count_nonzero(common.sum(axis=1) >= 0.8 * common[0].sum())
    chosen = fields[order[:count]][:, :, common[count - 1]].astype(float)
    rows = chosen.reshape(count, -1)
    power, turn = np.linalg.eigh(rows @ rows.T)
    # A frame that repeats another adds only rounding errors.
    return points[common[count - 1]], np.tensordot(turn.T[power > 1e-10 * power[-1]], chosen, 1)


def _patches(points: Floats, stride: int) -> Ints:
    """Return `[patch, member]`: squares of points `stride` apart, spread over the field."""
    kept = np.arange(len(points)) if stride == 1 else thinned(points, stride)
    if kept.size < _SIDE**2:
        return np.empty((0, _SIDE**2), int)
    lattice, half = points[kept], _SIDE // 2 * stride
    tree, low, high = KDTree(lattice), lattice.min(axis=0) + half, lattice.max(axis=0) - half
    apart = max(_SIDE * stride, np.sqrt(np.ptp(lattice, axis=0).prod() / _PATCHES))
    axes = (
        np.linspace(a, b, 1 + round(abs(b - a) / apart)) for a, b in zip(low, high, strict=True)
    )
    centres = np.unique(tree.query(np.stack(np.meshgrid(*axes), axis=-1))[1])
    members: Ints = kept[np.sort(tree.query(lattice[centres], _SIDE**2, p=np.inf)[1])]
    return members


def _correlations(lags: Floats, gaussians: _Sides) -> Floats:
    """Return each candidate window's correlation along one axis, as `[window, ...]`."""
    squares = [np.maximum(1 - np.abs(lags) / side, 0) for side in _SQUARES]
    return np.array(squares + [_gaussian(lags, side) for side in gaussians])


def _gaussian(lags: Floats, side: float) -> Floats:
    # The cap avoids subnormal numbers, which are slow.
    correlation: Floats = np.exp(-np.minimum(np.pi * (lags / side) ** 2, 30))
    return correlation


def _log_likelihood(offsets: Floats, values: Floats, gaussians: _Sides, layers: _Sides) -> Floats:
    """Return the profile log likelihood `[window, nugget]` of patches with one layout.

    `values` are `[frame, component, patch, member]`, and the members lie at `offsets`.
    """
    unit = 2 * (offsets - offsets.min(axis=0)) / np.ptp(offsets, axis=0).max() - 1
    x, y = (np.polynomial.legendre.legvander(axis, _SIDE - 1) for axis in unit.T)
    basis = np.linalg.qr(x[:, _DEGREES[:, 0]] * y[:, _DEGREES[:, 1]])[0]
    basis = basis[:, _DEGREES.sum(axis=1) > _TREND]

    def variances(covariances: Floats) -> Floats:
        # Rounding can leave the highest differences of a smooth field just below zero.
        found: Floats = np.maximum(((covariances @ basis) * basis).sum(axis=-2), 1e-15)
        return found

    dx, dy = (offsets[:, None] - offsets).T
    shared = variances(_correlations(dx, gaussians) * _correlations(dy, gaussians))
    noise = (1 - _NUGGETS[:, None]) * shared[:, None] + _NUGGETS[:, None]
    # A displacement falls off as 1 / distance, and so does the covariance of such fields.
    apart = np.hypot(dx, dy)
    far_fields = [1 / np.hypot(apart, distance) for distance in _DISTANCES]
    elastic = variances(np.array(far_fields + [_gaussian(apart, side) for side in layers]))
    elastic = (_RATIOS[:, None, None] * elastic / elastic[:, :1]).reshape(-1, basis.shape[1])
    total = (noise[:, :, None] / noise[:, :, None, :1] + elastic).astype(np.float32)

    squares = np.square(values @ basis).sum(axis=1).reshape(-1, basis.shape[1])
    if not (squares := squares[squares.any(axis=1)]).size:
        return np.zeros(total.shape[:2])
    squares = (squares / squares.mean(axis=1, keepdims=True)).astype(np.float32)
    # With the level at its likeliest, the misfit of the two components leaves this cost.
    level = (1 / total).reshape(-1, basis.shape[1]) @ squares.T
    cost = basis.shape[1] * np.log(level).reshape(*total.shape[:3], -1)
    cost += np.log(total).sum(axis=-1, keepdims=True)
    best = cost.min(axis=2)
    score: Floats = -np.minimum(best - best.min(axis=(0, 1)), _MISFIT).sum(axis=-1, dtype=float)
    return score
