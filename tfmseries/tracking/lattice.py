"""The centres of the interrogation windows, and moving values between them and the pixels."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from tfmseries.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Lattice:
    """The x and y axes of a grid of window centres, in pixels."""

    x: Floats
    y: Floats

    @classmethod
    def over(cls, shape: tuple[int, ...], window: int, step: int) -> "Lattice":
        """Lay out as many whole windows as fit in an image, centred in it."""

        def centres(size: int) -> Floats:
            room = size - window
            first = (room % step) // 2 + (window - 1) / 2
            return first + step * np.arange(max(room // step + 1, 0))

        return cls(centres(shape[1]), centres(shape[0]))

    def on(self, present: Bools, margin: float) -> "Lattice":
        """Drop the centres that lie within `margin` of the edge of the `present` pixels."""
        columns, rows = (np.flatnonzero(present.any(axis=axis)) for axis in (0, 1))
        x = self.x[(self.x >= columns[0] + margin) & (self.x <= columns[-1] - margin)]
        return Lattice(x, self.y[(self.y >= rows[0] + margin) & (self.y <= rows[-1] - margin)])

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns."""
        return self.y.size, self.x.size


class Interpolator:
    """Interpolates from a lattice to the grid `x` by `y` by cubic splines; constant outside."""

    def __init__(self, lattice: Lattice, x: Floats, y: Floats) -> None:
        self._x, self._y = _spline(lattice.x, x), _spline(lattice.y, y)

    def __call__(self, values: Floats | Bools) -> Floats:
        """Interpolate values `[y, x]` on the lattice to the new grid."""
        coefficients = self._y[0] @ values.astype(np.float32) @ self._x[0].T
        return self._y[1] @ (self._x[1] @ coefficients.T).T


class PointInterpolator:
    """Interpolates from a lattice to scattered points, as `Interpolator` does to a grid."""

    def __init__(self, lattice: Lattice, x: Floats, y: Floats) -> None:
        (self._x, across), (self._y, down) = _spline(lattice.x, x), _spline(lattice.y, y)
        # Each point's row holds the products of its splines along the two axes.
        count, width = x.size, len(self._x)
        in_x, in_y = (each.nnz // max(count, 1) for each in (across, down))
        values = down.data.reshape(count, in_y, 1) * across.data.reshape(count, 1, in_x)
        columns = width * down.indices.reshape(count, in_y, 1) + across.indices.reshape(
            count, 1, in_x
        )
        entries = values.ravel(), columns.ravel(), in_x * in_y * np.arange(count + 1)
        self._basis = sparse.csr_array(entries, shape=(count, width * len(self._y)))

    def __call__(self, values: Floats) -> Floats:
        """Interpolate values `[y, x]` on the lattice to the points."""
        return self._basis @ np.ravel(self._y @ values.astype(np.float32) @ self._x.T)


def _spline(nodes: Floats, places: Floats) -> tuple[Floats, sparse.csr_array]:
    if nodes.size == 1 or not places.size:
        basis = sparse.csr_array(np.ones((places.size, 1), np.float32))
        return np.ones((1, nodes.size), np.float32), basis
    spline = make_interp_spline(nodes, np.eye(nodes.size), k=min(3, nodes.size - 1))
    basis = BSpline.design_matrix(np.clip(places, nodes[0], nodes[-1]), spline.t, spline.k)
    # Tiny coefficients would be subnormal in single precision, which is very slow.
    return spline.c.round(12).astype(np.float32), basis.astype(np.float32)


class WindowMeans:
    """Takes Gaussian-weighted means about each centre, over the area of a square window."""

    def __init__(self, lattice: Lattice, pixels: Lattice, window: int) -> None:
        self.width = width = window / (2 * np.sqrt(np.pi))
        self._rows = _gaussians(lattice.y, pixels.y, width)
        self._columns = _gaussians(lattice.x, pixels.x, width)

    def __call__(self, image: Floats) -> Floats:
        """Return the image's mean in each window, as `[y, x]`."""
        return (self._columns @ (self._rows @ image).T).T


def _gaussians(centres: Floats, pixels: Floats, width: float) -> sparse.csr_array:
    offset = (pixels - centres[:, None]) / width
    weights = np.maximum(np.exp(-(offset**2) / 2) - np.exp(-4.5), 0)
    return sparse.csr_array((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))
