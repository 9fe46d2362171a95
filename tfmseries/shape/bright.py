"""The outline of a cell that is brighter than its surroundings, as in fluorescence.

It is the contour of brightness along which the edge is steepest. So it does not matter that a dye
is dimmer where the cell is thin.
"""

from collections.abc import Iterator
from functools import partial

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes, Floats
from tfmseries.shape.polygon import Shape
from tfmseries.shape.window import Candidate, Window

_SMOOTHING = 0.5  # µm, the sd
_STRIPE = 1.0  # µm, half the spacing of sarcomeres, whose gaps are filled in
_SHIFT = 1.2  # µm, by which the edge may lie off the contour
_LEVELS = np.geomspace(0.7, 0.1, 12)  # of the cell's median brightness over the background
_OTHER_LEVEL = 1.25  # the factor by which the level is changed, to see whether the outline stays
_OVER_NOISE = 2.5  # sd, by which a level must exceed the background
_SD_PER_DEVIATION = 1.4826  # for the median absolute deviation of normal noise
_LEAST_CONTRAST = 6.0  # sd, by which the cell must


def bright_outlines(window: Window) -> Iterator[Candidate]:
    """Yield the contours around the loads, from the steepest outward; none of a dark cell."""
    smooth = ndimage.gaussian_filter(window.image, window.pixels(_SMOOTHING))
    background, noise = _background(smooth, window.seen & ~window.hull)
    smooth = ((smooth - background) * window.seen).astype(np.float32)
    height = float(np.median(smooth[window.hull]))
    if not height > _LEAST_CONTRAST * noise:
        return
    side = 2 * round(window.pixels(_STRIPE)) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    image = (smooth + cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, disc)) / 2
    slope = np.hypot(*np.gradient(image))
    levels = [level for level in height * _LEVELS if level > _OVER_NOISE * noise]
    bodies = [_body(image > level, window) for level in levels]
    # Photon noise, and the mottle of a dye, make steeper slopes where it is brighter.
    steepness = [
        np.quantile(slope[ndimage.binary_dilation(body) ^ ndimage.binary_erosion(body)], 0.25)
        / np.sqrt(level)
        for level, body in zip(levels, bodies, strict=True)
    ]
    best = int(np.argmax(steepness))
    for level, body in zip(levels[best:], bodies[best:], strict=True):
        wider, narrower = (_body(image > level * _OTHER_LEVEL**k, window) for k in (-1, 1))
        shape = Shape([_on_steepest_edge(body, smooth, window)])
        yield Candidate(shape, body, float((wider ^ narrower).sum() / body.sum() / 2), True)


def _on_steepest_edge(body: Bools, image: Floats, window: Window) -> Complexes:
    """Move each point of a body's rim along its normal, to where the brightness falls fastest."""
    smoothed = partial(ndimage.gaussian_filter1d, axis=0, mode="wrap")
    ring = smoothed(max(Shape.of_pixels(body, 0j, 1.0).rings, key=len), 1.5)
    tangent = smoothed(np.roll(ring, -1) - np.roll(ring, 1), 2)
    # Outward is to the right of a ring whose signed area is positive.
    outward = -1j * np.exp(1j * np.angle(tangent)) * np.sign(np.vdot(ring, np.roll(ring, -1)).imag)
    shifts = window.pixels(_SHIFT) * np.linspace(-1, 1, 21)
    places = ring[:, None] + outward[:, None] * shifts
    profiles = ndimage.map_coordinates(image, [places.imag, places.real], mode="nearest")
    slopes = np.gradient(smoothed(profiles, window.pixels(_STRIPE)), axis=1)
    return np.asarray(ring + outward * smoothed(shifts[slopes.argmin(axis=1)], 2))


def _background(image: Floats, outside: Bools) -> tuple[Floats, float]:
    """Fit a plane to the darker of the pixels `outside`, and return it with their scatter."""
    rows, columns = np.indices(image.shape)
    design = np.dstack([np.ones(image.shape), rows, columns])
    terms, values = design[outside][::7], image[outside][::7]
    dark = values <= np.median(values)
    for _ in range(5):
        plane = np.linalg.lstsq(terms[dark], values[dark])[0]
        left = values - terms @ plane
        noise = float(np.median(np.abs(left[dark] - np.median(left[dark])))) * _SD_PER_DEVIATION
        dark = left <= np.median(left[dark]) + _OVER_NOISE * noise
    return design @ plane, noise


def _body(bright: Bools, window: Window) -> Bools:
    """Return the bright patch that covers most of the loads' hull, with its holes filled."""
    labels = cv2.connectedComponents(bright.astype(np.uint8), connectivity=4)[1]
    own = labels == np.bincount(labels[window.hull & bright], minlength=1).argmax()
    rims = cv2.findContours((own & bright).astype(np.uint8), cv2.RETR_EXTERNAL, 1)[0]
    return window.filled(rims[0]) if rims else window.hull
