"""Finding the λ at which a score is highest. All work is in log λ."""

import math
from collections.abc import Callable

import numpy as np

from tfmseries.arrays import Floats

# Steps in log λ. Each mode's term changes over about 1, so these resolve any peak.
_SCAN_STEP = 0.25
_CLIMB_STEP = 0.1
_MARGIN = 1e4  # beyond the ends of the spectrum, the solution no longer changes


def scan_points(power: Floats) -> Floats:
    """Return values of log λ that span a spectrum with a margin."""
    low, high = np.log([power.min() / _MARGIN, power.max() * _MARGIN]) / _SCAN_STEP
    return _SCAN_STEP * np.arange(math.floor(low), math.ceil(high) + 1.0)


def lcurve_points(power: Floats) -> Floats:
    """Return the coarser values of log λ, within the spectrum, that trace an L-curve."""
    return np.arange(
        np.log(max(power.min(), 1e-9 * power.max())), np.log(power.max()), 2 * _SCAN_STEP
    )


def peaks(points: Floats, scores: Floats) -> Floats:
    """Locate the global maximum of each row of a scan, by a quartic through five points.

    A maximum within two points of an end is reported as that end.
    """
    best = scores.argmax(axis=1)
    middle = np.clip(best, 2, points.size - 3)
    offsets = np.arange(-2, 3)
    around = np.take_along_axis(scores, middle[:, None] + offsets, axis=1)
    _, a, b, c, d = np.linalg.solve(
        np.vander(offsets, increasing=True), (around - around[:, 2:3]).T
    )
    shift = np.zeros(len(scores))
    for _ in range(5):
        slope = a + shift * (2 * b + shift * (3 * c + shift * 4 * d))
        curvature = 2 * b + shift * (6 * c + shift * 12 * d)
        shift = np.clip(shift - slope / np.where(curvature < 0, curvature, -np.inf), -1, 1)
    inner = points[middle] + shift * _SCAN_STEP
    return np.where(best == middle, inner, np.where(best < middle, points[0], points[-1]))


def climb(score: Callable[[float], float], start: float, low: float, high: float) -> float:
    """Find the maximum uphill of `start` by Newton steps, for scores too costly to scan."""
    here, max_step, previous = start, 2.0, 0.0
    for _ in range(60):
        left, middle, right = (score(here + k * _CLIMB_STEP) for k in (-1, 0, 1))
        slope, curvature = (right - left) / 2, left - 2 * middle + right
        move = -_CLIMB_STEP * slope / curvature if curvature < 0 else math.copysign(max_step, slope)
        if move * previous < 0:
            max_step = abs(previous) / 2
        previous = min(max(here + min(max(move, -max_step), max_step), low), high) - here
        here += previous
        if abs(previous) <= _CLIMB_STEP:
            break
    return here
