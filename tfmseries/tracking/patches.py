"""Displacements, traced back to rough forces on patches of the gel.

A cell moves the gel far beyond its outline, but its forces end there. They serve only to tell
cells apart, so they have no unit, and any gel is taken as thick and incompressible.
"""

import numpy as np
from scipy import linalg, sparse, special

from tfmseries.arrays import Floats

NEIGHBOURS = 1.7  # spacings, within which lie the eight patches around one
_PATCHES = 600  # about a hundred for each of six cells, and solved in a tenth of a second
_WIDTH = 0.5  # spacings; the sd at which Gaussian patches add up to an even traction
_DAMPING = 0.04  # of a patch's own response; less lets in noise, and more blurs cells together
_POISSON = 0.5
_BLOCK = 1024  # points at a time, which bounds the memory


class ImagePatches:
    """Squares that hold the points `x`, `y`. Places are complex, x + iy."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self.points = x + 1j * y
        width, height = np.ptp(x), np.ptp(y)
        count = min(_PATCHES, x.size)
        self.spacing = float(max(np.sqrt(width * height / count), max(width, height) / count)) or 1
        squares = np.round(np.stack([x - x.min(), y - y.min()]) / self.spacing)
        _, self.of_point, sizes = np.unique(
            squares, axis=1, return_inverse=True, return_counts=True
        )
        self._mean = sparse.csr_array((1 / sizes[self.of_point], (self.of_point, range(x.size))))
        self.places = self._mean @ self.points
        self.distances = np.abs(self.places[:, None] - self.places) / self.spacing

    def to_edge(self) -> Floats:
        """The shortest way from each patch to the edge of the field, in spacings."""
        x, y = self.places.real, self.places.imag
        gaps = np.array([x.max() - x, y.max() - y, x - x.min(), y - y.min()]) / self.spacing
        return np.asarray((gaps.min(axis=0) + 0.5) * 1j ** gaps.argmin(axis=0))

    def forces(self, fields: Floats) -> Floats:
        """As `[field, component, patch]`. A shift of a whole field needs no force."""
        count = self.places.size
        means = (self._mean @ fields.reshape(-1, self.points.size).T).T.reshape(len(fields), -1)
        response = self._response(self.places) + _DAMPING * np.eye(2 * count)
        shifts = np.eye(2).repeat(count, axis=1)
        solved = linalg.solve(response, np.vstack([shifts, means]).T, assume_a="pos")
        shifting, forces = solved[:, :2], solved[:, 2:]
        forces = forces - shifting @ np.linalg.solve(shifts @ shifting, shifts @ forces)
        return forces.T.reshape(len(fields), 2, count)

    def displacements(self, forces: Floats) -> Floats:
        """At the points, as `[field, component, point]`."""
        flat = forces.reshape(len(forces), -1)
        blocks = np.split(self.points, range(_BLOCK, self.points.size, _BLOCK))
        moved = [(flat @ self._response(each).T).reshape(len(forces), 2, -1) for each in blocks]
        return np.concatenate(moved, axis=2)

    def _response(self, targets: Floats) -> Floats:
        """Boussinesq and Cerruti's solution, averaged over a Gaussian patch."""
        away = (targets[:, None] - self.places) / (2 * _WIDTH * self.spacing)
        square = away.real**2 + away.imag**2
        even = (1 - _POISSON / 2) * special.i0e(square)
        turned = _POISSON / 2 * special.i1e(square) / (square + 1e-12) * away**2
        return np.block([[even + turned.real, turned.imag], [turned.imag, even - turned.real]])
