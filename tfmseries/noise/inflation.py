"""The noise's power at long wavelengths, over what independent noise of the same size would have.

Traction is decided at wavelengths longer than a tracking window. Windows that overlap share their
noise, so their vectors are worth fewer independent ones there, by this factor.
"""

import math

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats, known
from tfmseries.noise.gauge import NoiseGauge

# The blur that leaves the long waves, in steps of a half-overlapping lattice. With the smooth
# surface removed, it weighs waves of three to seven windows.
_BLUR = 1.5
_MOST_EXTRAPOLATED = 1.25  # such waves keep 80% of the power of a square window's longest
_CLIP = 6.0  # standard deviations, beyond which a vector is a stray
_WHITE_VALUES = 100_000  # which calibrate the measure to about 3%
# Our tracker weighs a window's middle most. Measured on the bare gel of simulated movies.
_TRACKER_SHARE = 0.45


def measure_inflation(gauge: NoiseGauge, fields: Floats, step: float) -> float:
    """Pooled over `fields` `[frame, component, point]` at the gauge's points; 1 if not significant.

    `step` is the distance at which vectors overlap by about half, or their spacing if that is more.
    """
    std = gauge.measure(fields)
    if not (usable := std > 0).any():
        return 1.0
    scaled = np.clip(gauge.residual(fields[usable]) / std[usable, None, None], -_CLIP, _CLIP)
    draws = max(8, -(-_WHITE_VALUES // fields[0].size))
    white = np.random.default_rng(0).normal(size=(min(draws, 400), *fields.shape[1:]))
    both = scaled, gauge.residual(white)
    found, chance = (_long_wave_power(gauge.points, f, step, _BLUR) for f in both)
    shorter = np.divide(*(_long_wave_power(gauge.points, f, step, _BLUR / 2).mean() for f in both))
    inflation = float(found.mean() / chance.mean())
    # A reference's noise is the same in all frames, so pooling them gains less than their number.
    error = chance.std() / chance.mean() / found.size**0.25
    if not inflation > 1 + 2 * error:
        return 1.0
    # The logarithm of the power falls with k². The two blurs weigh k² of about 1 to 3, so from the
    # longer waves to k = 0 is half as far again as between them.
    return inflation * float(np.clip(np.sqrt(inflation / shorter), 1, _MOST_EXTRAPOLATED))


def tracker_inflation(window: float, step: float) -> float:
    """That of our own tracker, over its own estimate of its error."""
    return max(1.0, _TRACKER_SHARE * implied_inflation(window, step))


def implied_inflation(window: float, step: float) -> float:
    """For square windows that weigh their pixels alike, it is the number that cover each pixel."""
    return max(1.0, (window / step) ** 2)


def _long_wave_power(points: Floats, fields: Floats, step: float, blur: float) -> Floats:
    """For each frame, per vector that it has."""
    cells = ((points - points.min(axis=0)) / step + 1e-6).astype(int)
    shape = tuple(cells.max(axis=0) + 1)
    index = np.ravel_multi_index(tuple(cells.T), shape)
    rows = np.nan_to_num(fields).reshape(-1, len(points))
    sums = np.array([np.bincount(index, row, math.prod(shape)) for row in rows]).reshape(-1, *shape)
    blurred = ndimage.gaussian_filter(sums, blur, mode="constant", axes=(1, 2))
    return np.square(blurred).reshape(len(fields), -1).sum(axis=1) / known(fields).sum(axis=1)
