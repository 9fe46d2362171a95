"""An outline as polygons, with its area, length, width and long axis."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from tfmseries.arrays import Bools, Complexes, Floats


@dataclass(frozen=True, eq=False)
class Shape:
    """Closed polygons in µm, as x + iy. Those around holes run the other way round."""

    rings: list[Complexes]

    @classmethod
    def of_pixels(cls, values: Floats | Bools, origin: complex, step: float) -> "Shape":
        """Trace where an image `[y, x]` crosses one half. Its first pixel lies at `origin`."""
        lines = contour_generator(z=np.pad(values.astype(float), 1)).lines(0.5)
        return cls(
            [origin + step * (np.dot(np.asarray(line), [1, 1j])[:-1] - 1 - 1j) for line in lines]
        )

    @property
    def area(self) -> float:
        """The area in µm²."""
        return abs(float(self._triangles()[2].sum()))

    @property
    def centre(self) -> complex:
        """The centroid."""
        start, end, areas = self._triangles()
        return complex(np.average(start + end, weights=areas) / 3)

    @property
    def axis(self) -> float:
        """The direction of the long principal axis in degrees, from x towards y."""
        start, end, areas = self._triangles(self.centre)
        # The integral of z² over the shape points at twice the angle of its long axis.
        squares = np.average(start**2 + start * end + end**2, weights=areas)
        return float(np.degrees(np.angle(squares)) / 2 % 180)

    @property
    def length(self) -> float:
        """The extent along the long axis in µm."""
        return float(np.ptp(self._turned().real))

    @property
    def width(self) -> float:
        """The extent across the long axis in µm."""
        return float(np.ptp(self._turned().imag))

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Flag the points that lie inside, such as the centres of an image's pixels in µm."""
        from matplotlib.path import Path  # only now, because it is slow to import

        points = np.column_stack([x.ravel(), y.ravel()])
        inside = [Path(np.c_[ring.real, ring.imag]).contains_points(points) for ring in self.rings]
        return np.asarray(np.logical_xor.reduce(inside)).reshape(x.shape)

    def _turned(self) -> Complexes:
        return np.concatenate(self.rings) * np.exp(-1j * np.radians(self.axis))

    def _triangles(self, apex: complex = 0j) -> tuple[Complexes, Complexes, Floats]:
        """Return the ends of each side as seen from an `apex`, and the signed area between them."""
        start = np.concatenate(self.rings) - apex
        end = np.concatenate([np.roll(ring, -1) for ring in self.rings]) - apex
        return start, end, (start.conj() * end).imag / 2
