"""The part of a picture around one cell, turned so that the cell's loads lie along its rows."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tfmseries.arrays import Bools, Complexes, Floats
from tfmseries.shape.picture import Picture
from tfmseries.shape.polygon import Shape

MOST_CHANGE = 0.08  # of a sure outline's area, when it is sought in another way

_FINEST = 0.35  # µm between samples; finer detail is no part of an outline
_ALONG_LOADS = 150  # samples at most, so that a large cell costs no more
_MARGIN = 18.0  # µm around the loads
_MARGIN_OF_SPAN = 0.2  # of the distance between the farthest loads, besides


@dataclass(frozen=True, eq=False)
class Window:
    """An image `[row, column]`, whose pixel column + i row lies at `origin` + that times `step`."""

    image: Floats
    seen: Bools  # where the picture reaches
    origin: complex
    step: complex
    loads: Complexes  # in pixels

    @classmethod
    def around(cls, picture: Picture, loads: Complexes) -> "Window":
        """Cut out the surroundings of these places in µm."""
        way = np.exp(0.5j * np.angle(np.sum((loads - loads.mean()) ** 2)))
        turned = loads / way
        span = float(np.ptp(turned.real))
        side = max(_FINEST, span / _ALONG_LOADS, picture.pixel / 2)
        margin = _MARGIN + _MARGIN_OF_SPAN * span
        x, y = (
            np.arange(each.min() - margin, each.max() + margin, side)
            for each in (turned.real, turned.imag)
        )
        places = way * (x + 1j * y[:, None])
        origin, step = complex(places[0, 0]), complex(way * side)
        image = picture.sampled(places, side)
        return cls(image, picture.covers(places), origin, step, (loads - origin) / step)

    def pixels(self, micrometres: float) -> float:
        """Convert a length to pixels."""
        return micrometres / abs(self.step)

    @cached_property
    def hull(self) -> Bools:
        """The convex hull of the loads."""
        corners = np.rint(np.c_[self.loads.real, self.loads.imag]).astype(np.int32)
        return self.filled(cv2.convexHull(corners))

    @cached_property
    def from_hull(self) -> Floats:
        """Each pixel's distance from that hull, in µm."""
        return self.distance_to(self.hull)

    def filled(self, corners: np.ndarray) -> Bools:
        """Flag the pixels within a polygon of whole pixels."""
        return np.asarray(cv2.fillPoly(np.zeros(self.image.shape, np.uint8), [corners], 1) > 0)

    def distance_to(self, pixels: Bools) -> Floats:
        """Return each pixel's distance in µm from the nearest of these."""
        distances = cv2.distanceTransform((~pixels).astype(np.uint8), cv2.DIST_L2, 5)
        return np.asarray(distances * abs(self.step))

    def at_loads(self, values: np.ndarray) -> np.ndarray:
        """Return an image's values at the loads."""
        return values[np.rint(self.loads.imag).astype(int), np.rint(self.loads.real).astype(int)]

    def placed(self, shape: Shape) -> Shape:
        """Convert a shape in pixels to µm."""
        return Shape([self.origin + self.step * ring for ring in shape.rings])


@dataclass(frozen=True, eq=False)
class Candidate:
    """An outline in a window's pixels, and what is `inside` it."""

    shape: Shape
    inside: Bools
    change: float  # the share of its area that changes when it is sought in another way
    clear: bool  # whether its edge stands out from the noise all round
