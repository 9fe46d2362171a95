"""Following a large, steep displacement inward from where it is known.

A window on a steep slope is sheared too much to be found by correlation. But a matched neighbour
predicts both its place and its shear, so matches can grow, the surest first (as in Pan's
reliability-guided image correlation, Applied Optics 48, 1535, 2009).
"""

import heapq

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.tracking.correlation import correlation_peaks
from tfmseries.tracking.lattice import Lattice

# The shares of the neighbours' gradient that are tried, since a slope ends at a peak.
_GRADIENT_SHARES = (1.0, 0.3)
_SEARCH_RADIUS = 0.25  # of a window, to each side of the prediction
_DISTANCE_PENALTY = 0.15  # in correlation, for a match at the full search radius
_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))


class RegionGrower:
    """Extends a field from its reliable vectors. Images must be flattened and free of NaN."""

    def __init__(self, reference: Floats, lattice: Lattice, window: int) -> None:
        self._reference, self._lattice, self._window = reference, lattice, window
        self._radius = max(2, round(_SEARCH_RADIUS * window))
        lag = np.linspace(-1, 1, 2 * self._radius + 1, dtype=np.float32) ** 2
        self._penalty = _DISTANCE_PENALTY * (lag + lag[:, None])

    def grow(self, image: Floats, field: Floats, sure: Bools, wanted: Bools) -> Floats:
        """Return `field` `[component, y, x]` with the `wanted` vectors grown from the `sure`."""
        field, sure, waiting = field.copy(), sure.copy(), wanted.copy()
        offers: list[tuple[float, int, int, float, float]] = []

        def offer(row: int, column: int) -> None:
            score, (u, v) = self._search(
                image, row, column, *self._predict(field, sure, row, column)
            )
            heapq.heappush(offers, (-score, row, column, u, v))

        for row, column in np.argwhere(waiting & ndimage.binary_dilation(sure)).tolist():
            offer(row, column)
        while offers:
            _, row, column, u, v = heapq.heappop(offers)
            if waiting[row, column]:
                field[:, row, column], sure[row, column], waiting[row, column] = (u, v), True, False
                for i, j in ((row + down, column + across) for down, across in _SIDES):
                    if 0 <= i < len(waiting) and 0 <= j < waiting.shape[1] and waiting[i, j]:
                        offer(i, j)
        return field

    def _predict(self, field: Floats, sure: Bools, row: int, column: int) -> tuple[Floats, Floats]:
        """Predict a vector and its gradient `[component, xy]` by a plane through sure neighbours."""
        top, left = max(row - 2, 0), max(column - 2, 0)
        rows, columns = np.nonzero(sure[top : row + 3, left : column + 3])
        rows, columns, (x, y) = rows + top, columns + left, (self._lattice.x, self._lattice.y)
        basis = np.array([np.ones(rows.size), x[columns] - x[column], y[rows] - y[row]])
        weighted = basis / ((rows - row) ** 2 + (columns - column) ** 2) ** 2
        # The ridge settles the slope across neighbours that lie on one line.
        normal = weighted @ basis.T + np.diag([0, 1, 1]) * 1e-3 * self._window**2
        plane = np.linalg.solve(normal, weighted @ field[:, rows, columns].T)
        return plane[0], plane[1:].T

    def _search(
        self, image: Floats, row: int, column: int, vector: Floats, gradient: Floats
    ) -> tuple[float, Floats]:
        centre, side = (
            np.array([self._lattice.x[column], self._lattice.y[row]]),
            self._window + 2 * self._radius,
        )
        template = cv2.getRectSubPix(self._reference, (self._window,) * 2, tuple(centre))
        best = -np.inf, vector
        for share in _GRADIENT_SHARES:
            shear = np.eye(2) + share * gradient
            corner = centre + vector - shear @ np.full(2, (side - 1) / 2)
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            patch = cv2.warpAffine(
                image, np.column_stack([shear, corner]), (side, side), flags=flags
            )
            scores = cv2.matchTemplate(patch, template, cv2.TM_CCORR_NORMED) - self._penalty
            if (score := float(scores.max())) > best[0]:
                best = (
                    score,
                    vector + shear @ correlation_peaks(np.fft.ifftshift(scores)[None])[:, 0],
                )
        return best
