"""Which sign of v elasticity explains better.

A gel is stiffer along a wave than across it, so a force moves its surroundings in a pattern that
couples u and v. With the right sign of v, the traction of a cell vanishes away from it. With the
wrong sign, the same far field needs traction everywhere.
"""

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import griddata
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import QhullError

from tfmseries.arrays import Bools, Floats

# Hydrogels have 0.3 to 0.5. Any positive value favours the right sign for all of them.
_POISSON = 0.45
_MOST_NODES = 48  # a side; this takes a few hundredths of a second
_RIM = 2  # nodes at the field's edge, where the cells outside it appear as traction
_FEWEST_NODES = 100  # within the rim; fewer cannot hold a cell and its surroundings
_BLURS = (0.7, 1.4, 2.0, 2.8)  # in nodes: the first suits clean fields, and the last noisy ones
_FEWEST_PATCHES = 50  # squares of a blur's width; with fewer, simulated noise reached 0.2
_RELIABLE_NODES = 225  # under this many, chance plays a larger part, and the result is scaled down
_ITERATIONS = 25  # of the extension beyond the field, which need not be exact


def mirror_advantage(points: Floats, vectors: Floats) -> float:
    """Return how much more confined the traction is with v negated, as the log of a ratio.

    Both arguments are `[site, xy]`. It is negative for a sound field round a cell, positive for
    one whose v is reversed, and near 0 for noise and for monolayers.
    """
    field = _on_square_grid(points, vectors)
    known = np.isfinite(field[0])
    inner = ndimage.binary_erosion(known, iterations=_RIM)
    if inner.sum() < _FEWEST_NODES or not np.ptp(field[:, inner], axis=1).all():
        return 0.0
    given, negated = (
        _spread(field * np.array([1, sign])[:, None, None], known, inner) for sign in (1, -1)
    )
    return float(max(given - negated, key=abs) * min(1, np.sqrt(inner.sum() / _RELIABLE_NODES)))


def _on_square_grid(points: Floats, vectors: Floats) -> Floats:
    """Resample vectors to a square grid `[component, y, x]`, with NaN outside the points."""
    points = points - points.min(axis=0)
    if not (extent := points.max(axis=0)).any():
        return np.full((2, 1, 1), np.nan)
    step = max(np.sqrt(extent.prod()) / (np.sqrt(len(points)) - 1), extent.max() / _MOST_NODES)
    columns, rows = (extent / step + 1e-6).astype(int) + 1
    # Means over each node's square, so that all vectors of a dense field lower the noise.
    _, square = np.unique(np.rint(points / step) @ [1, columns + 1], return_inverse=True)
    sums = [np.bincount(square, values) for values in (*points.T, *vectors.T)]
    means = np.transpose(sums / np.bincount(square))
    nodes = tuple(np.meshgrid(np.arange(columns), np.arange(rows)))
    try:
        return np.moveaxis(griddata(means[:, :2] / step, means[:, 2:], nodes), -1, 0)
    except QhullError:  # the points lie on one line
        return np.full((2, rows, columns), np.nan)


def _spread(field: Floats, known: Bools, inner: Bools) -> Floats:
    """Return, for each blur, the log of the traction's geometric mean over its RMS."""
    traction = _traction(field, known) * known
    blurs = (blur for blur in _BLURS if inner.sum() >= _FEWEST_PATCHES * blur**2)
    blurred = (ndimage.gaussian_filter(traction, (0, blur, blur)) for blur in blurs)
    squares = np.array([np.sum(each[:, inner] ** 2, axis=0) for each in blurred])
    return np.log(squares / squares.mean(axis=1, keepdims=True) + 1e-12).mean(axis=1) / 2


def _traction(field: Floats, known: Bools) -> Floats:
    """Return the traction, in arbitrary units, on a half-space that is unloaded off the field."""
    rows, columns = known.shape
    shape = 2 * rows + 1, 2 * columns + 1  # odd, so that no wave's direction is ambiguous
    k = np.array(np.meshgrid(fft.rfftfreq(shape[1]), fft.fftfreq(shape[0])))
    size = np.hypot(*k)
    along = k / np.maximum(size, 1e-12)

    def load(displacement: Floats) -> Floats:
        waves = fft.rfft2(displacement)
        waves += _POISSON / (1 - _POISSON) * along * np.sum(along * waves, axis=0)
        return fft.irfft2(size * waves, shape)

    padded, free = np.zeros((2, *shape)), np.ones((2, *shape), bool)
    padded[:, :rows, :columns] = np.nan_to_num(field - np.nanmedian(field, (1, 2), keepdims=True))
    free[:, :rows, :columns] = ~known

    def load_outside(values: Floats) -> Floats:
        displacement = np.zeros_like(padded)
        displacement[free] = values
        return load(displacement)[free]

    operator = LinearOperator((free.sum(),) * 2, load_outside, dtype=float)
    padded[free] = cg(operator, -load(padded)[free], maxiter=_ITERATIONS)[0]
    return load(padded)[:, :rows, :columns]
