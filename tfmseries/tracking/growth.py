"""Following a large, steep displacement inward from where it is known.

A window on a steep slope is sheared too much to be found by correlation. But a matched neighbour
predicts both its place and its shear, so matches can grow, the surest first (as in Pan's
reliability-guided image correlation, Applied Optics 48, 1535, 2009). All windows of a front are
searched at once.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.tracking.correlation import correlation_peaks
from tfmseries.tracking.lattice import Lattice

# The shares of the neighbours' gradient that are tried, since a slope ends at a peak.
_GRADIENT_SHARES = np.array([1.0, 0.3], np.float32)
_SEARCH_RADIUS = 0.25  # of a window, to each side of the prediction
_DISTANCE_PENALTY = 0.15  # in correlation, for a match at the full search radius
_NEAR = 2  # windows to each side, from which one is predicted
_NEARLY_BEST = 0.05  # in correlation; a window this close to the best around it is taken too
_MOST_AT_ONCE = 256  # windows, which bounds the memory


class RegionGrower:
    """Extends a field from its reliable vectors. Images must be flattened and free of NaN."""

    def __init__(self, reference: Floats, lattice: Lattice, window: int, bead_size: float) -> None:
        self._reference, self._lattice, self._window = reference, lattice, window
        self._stride = stride = max(1, int(min(bead_size, window / 12)))  # between the samples
        self._radius = max(2, round(_SEARCH_RADIUS * window / stride))
        self._samples = window // stride
        lag = np.linspace(-1, 1, 2 * self._radius + 1, dtype=np.float32) ** 2
        self._penalty = _DISTANCE_PENALTY * (lag + lag[:, None])

    def grow(self, image: Floats, field: Floats, sure: Bools, wanted: Bools) -> Floats:
        """Return `field` `[component, y, x]` with the `wanted` vectors grown from the `sure`."""
        field, sure, waiting, news = field.copy(), sure.copy(), wanted.copy(), sure
        scores, offers = np.full(sure.shape, -np.inf), np.zeros_like(field)
        while True:
            front = np.argwhere(waiting & ndimage.binary_dilation(news))
            for start in range(0, len(front), _MOST_AT_ONCE):
                rows, columns = front[start : start + _MOST_AT_ONCE].T
                predicted = self._predict(field, sure, rows, columns)
                score, vectors = self._search(image, rows, columns, *predicted)
                better = score > scores[rows, columns]
                rows, columns = rows[better], columns[better]
                scores[rows, columns], offers[:, rows, columns] = score[better], vectors[better].T
            best = ndimage.maximum_filter(scores, 2 * _NEAR + 1)
            if not (news := np.isfinite(scores) & (scores >= best - _NEARLY_BEST)).any():
                return field
            field[:, news], scores[news] = offers[:, news], -np.inf
            sure, waiting = sure | news, waiting & ~news

    def _predict(
        self, field: Floats, sure: Bools, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats]:
        """Fit a plane to each window's sure neighbours.

        Return its vector `[window, component]` and its gradient `[window, component, xy]`.
        """
        side, step = 2 * _NEAR + 1, float(self._lattice.x[1] - self._lattice.x[0])
        padded = np.pad([*field, sure], [(0, 0), (_NEAR, _NEAR), (_NEAR, _NEAR)])
        around = sliding_window_view(padded, (side, side), axis=(1, 2))[:, rows, columns]
        around = around.reshape(3, rows.size, -1)
        down, across = np.indices((side, side)).reshape(2, -1) - _NEAR
        basis = np.array([np.ones(down.size), step * across, step * down])
        weighted = basis * (around[2] / np.maximum(down**2 + across**2, 1) ** 2)[:, None]
        # The ridge settles the slope across neighbours that lie on one line.
        normal = weighted @ basis.T + np.diag([0, 1, 1]) * 1e-3 * self._window**2
        plane = np.linalg.solve(normal, weighted @ around[:2].transpose(1, 2, 0))
        return plane[:, 0], plane[:, 1:].swapaxes(1, 2)

    def _search(
        self, image: Floats, rows: Ints, columns: Ints, vectors: Floats, gradients: Floats
    ) -> tuple[Floats, Floats]:
        """Correlate each window around its prediction. Return the best score and vector."""
        count, samples, lags = rows.size, self._samples, 2 * self._radius + 1
        centres = np.column_stack([self._lattice.x[columns], self._lattice.y[rows]])
        templates = self._patches(self._reference, centres, np.eye(2)[None], samples)
        templates /= np.linalg.norm(templates, axis=(1, 2), keepdims=True) + 1e-20
        shears = np.eye(2) + _GRADIENT_SHARES[:, None, None, None] * gradients
        side = samples + lags - 1
        patches = np.array([self._patches(image, centres + vectors, each, side) for each in shears])
        size = (fft.next_fast_len(side, real=True),) * 2
        products = fft.irfft2(fft.rfft2(patches, size) * fft.rfft2(templates, size).conj(), size)
        covers = sliding_window_view(np.eye(side, dtype=np.float32), samples, axis=0).sum(axis=2)
        powers = covers @ np.square(patches) @ covers.T
        scores = products[..., :lags, :lags] / np.sqrt(powers + 1e-20) - self._penalty
        tops = scores.max(axis=(2, 3))
        best = tops.argmax(axis=0), np.arange(count)
        moves = self._stride * correlation_peaks(np.fft.ifftshift(scores[best], axes=(1, 2)))
        return tops[best], vectors + np.einsum("wij,jw->wi", shears[best], moves)

    def _patches(self, image: Floats, centres: Floats, shears: Floats, side: int) -> Floats:
        """Sample squares of `side` samples around `centres` `[window, xy]`, each with its shear."""
        steps = self._stride * (np.arange(side, dtype=np.float32) - (side - 1) / 2)
        grid = np.array(np.meshgrid(steps, steps)).reshape(2, -1)
        places = centres.astype(np.float32)[..., None] + shears.astype(np.float32) @ grid
        return cv2.remap(image, places[:, 0], places[:, 1], cv2.INTER_LINEAR).reshape(
            -1, side, side
        )
