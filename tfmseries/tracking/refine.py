"""Sub-pixel displacements by least squares on the deformed image (Lucas and Kanade's method).

In each window the deformed frame is fitted by gain × (R − d·∇R), R being the reference, so that
what depends on R alone is computed once.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from tfmseries.arrays import Floats
from tfmseries.tracking.lattice import Interpolator, Lattice, WindowMeans
from tfmseries.tracking.warp import Sampler

_DERIVATIVE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
_LONGEST_STEP = 1.5  # bead sizes; beyond that the linear model means nothing


@dataclass(frozen=True, eq=False)
class Match:
    """One refinement, with how well each window fits."""

    field: Floats
    correlation: Floats
    covered: Floats  # the share of the window that is inside both images
    variance: Floats  # of each component, were the residuals of all pixels independent
    sharpness: float  # falls when the frame is out of focus


class Refiner:
    def __init__(self, reference: Floats, lattice: Lattice, window: int, bead_size: float) -> None:
        rows, columns = reference.shape
        self._lattice, self._window, self._reach = (
            lattice,
            window,
            _LONGEST_STEP * max(bead_size, 1),
        )
        self._mean = WindowMeans(lattice, (rows, columns), window)
        self._to_pixels = Interpolator(lattice, np.arange(columns * 1.0), np.arange(rows * 1.0))
        self._absent = np.isnan(reference)
        slopes = [cv2.filter2D(reference, -1, kernel) for kernel in (_DERIVATIVE, _DERIVATIVE.T)]
        self._terms = [np.nan_to_num(term) for term in (*slopes, reference)]
        self._curvature = np.nan_to_num(-cv2.Laplacian(reference, -1))
        normal = np.array([[self._mean(a * b) for a in self._terms] for b in self._terms])
        normal = normal.transpose(2, 3, 0, 1).astype(float)
        # Windows with few beads take shorter steps, and so stay near their neighbours.
        typical = np.median(normal, axis=(0, 1)).diagonal()
        self._inverse = np.linalg.inv(normal + np.diag(typical * [0.05, 0.05, 1e-6] + 1e-12))

    def refine(self, sampler: Sampler, guess: Floats) -> Match:
        warped = sampler.displaced(*map(self._to_pixels, guess))
        outside = np.isnan(warped) | self._absent
        np.copyto(warped, self._terms[2], where=outside)
        sums = np.stack([self._mean(term * warped) for term in self._terms], axis=-1)
        fit = np.einsum("yxij,yxj->iyx", self._inverse, sums)
        gain = np.maximum(fit[2], 0.5 * max(np.median(fit[2]), 1e-6))
        step = np.clip(-fit[:2] / gain, -self._reach, self._reach)
        power = self._mean(np.square(warped)) + 1e-12
        explained = np.clip(np.einsum("iyx,yxi->yx", fit, sums), 0, power)
        spread = (self._inverse[..., 0, 0] + self._inverse[..., 1, 1]) / 2
        np.copyto(warped, 0, where=outside)
        return Match(
            (guess + step).astype(np.float32),
            np.sqrt(explained / power) * (fit[2] > 0),
            1 - self._mean(outside.astype(np.float32)),
            (power - explained) * spread / (gain * self._window) ** 2,
            float(np.vdot(warped, self._curvature) / (np.vdot(warped, self._terms[2]) + 1e-12)),
        )
