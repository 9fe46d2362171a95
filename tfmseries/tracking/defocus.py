"""Whether an image shows beads at many depths, from how its sharp and its blurred beads add up.

For beads that lie at random, each cumulant of a filtered image is a sum over the beads, however much
they overlap (Campbell's theorem). So each gives a width of the beads, from its ratio between two
filters. The third favours the bright beads more than the second does. Where focus makes beads both
bright and narrow, it gives the smaller width. Clumps are bright and wide, and do the opposite.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Floats
from tfmseries.tracking.flattening import Flattener, uncompressed
from tfmseries.tracking.refine import slope_noise

_FINE = 0.8  # the sd of the finer filter, in bead sizes
_FINEST = 1.2  # px; a finer one sees how the camera samples a bead
_COARSER = 2.1  # times the finer one
_BLOCKS = 5  # along each side, for the jackknife
_LARGEST = 1024  # px of each side that are looked at
_TRIAL_SIZES = np.geomspace(0.3, 3, 60)  # in bead sizes
# Beads in one plane give 0 with an sd of 0.01, and a gel that is full of them about 0.065.
_LEAST_EXCESS = 0.04
_SIGNIFICANT = 1.0  # sd; it matters only in an image with very few beads


@dataclass(frozen=True)
class Defocus:
    """The logarithm of the usual beads' width over that of the bright ones, with its sd."""

    excess: float = np.nan
    std: float = np.nan

    @property
    def at_many_depths(self) -> bool:
        """Whether the beads clearly lie at many distances from the focus."""
        return bool(self.excess > _LEAST_EXCESS and self.excess > _SIGNIFICANT * self.std)


def measure_defocus(flat: Floats, flattener: Flattener) -> Defocus:
    """Measure the `Defocus` in an image that `flattener` has flattened."""
    top, left = (max(0, side - _LARGEST) // 2 for side in flat.shape)
    flat = flat[top : top + _LARGEST, left : left + _LARGEST]
    blurs = max(_FINE * flattener.bead_size, _FINEST) * np.array([1, _COARSER])
    reach = 2 * round(2 * blurs[1]) + 1
    inside = (
        cv2.erode(np.isfinite(flat).astype(np.uint8), np.ones((reach, reach)), borderValue=0) > 0
    )
    rows, columns = np.nonzero(inside)
    block = rows * _BLOCKS // flat.shape[0] * _BLOCKS + columns * _BLOCKS // flat.shape[1]
    if (counts := np.bincount(block, minlength=1)).max() >= rows.size / 2:
        return Defocus()
    image = uncompressed(np.nan_to_num(flat))
    filtered = [ndimage.gaussian_laplace(image, blur)[inside].astype(float) for blur in blurs]
    sums = np.array([[np.bincount(block, each**order) for each in filtered] for order in (2, 3)])
    # Each block is left out in turn, as `[order, filter, block]`.
    cumulants = ((sums.sum(axis=2, keepdims=True) - sums) / (rows.size - counts))[..., counts > 0]
    smoothing = flattener.smoothing
    noise = slope_noise(flat, smoothing) * 4 * smoothing**4 / (blurs**2 + smoothing**2) ** 3
    cumulants[0] -= noise[:, None]
    usual, bright = (
        np.interp(coarse / (fine + 1e-300), _ratios(flattener, blurs, order), np.log(_TRIAL_SIZES))
        for order, (fine, coarse) in zip((2, 3), cumulants, strict=True)
    )
    excess = usual - bright
    return Defocus(float(excess.mean()), float(excess.std() * np.sqrt(excess.size - 1)))


def _ratios(flattener: Flattener, blurs: Floats, order: int) -> Floats:
    """Return a cumulant under the coarser filter over that under the finer, for each trial size."""
    radii = np.linspace(0, 5 * flattener.background, 300)
    sizes = flattener.bead_size * _TRIAL_SIZES[:, None]
    variance = sizes**2 + flattener.smoothing**2 + blurs[:, None, None] ** 2
    spot, background = (
        (1 - radii**2 / (2 * each)) * np.exp(-(radii**2) / (2 * each)) / each**2
        for each in (variance, variance + flattener.background**2)
    )
    fine, coarse = (spot - background) ** order @ radii
    return np.asarray(coarse / fine)
