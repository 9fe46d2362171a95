"""What the beads look like, and the windows that suit them."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from tfmseries.arrays import Floats
from tfmseries.tracking.field_of_view import FieldOfView
from tfmseries.tracking.flattening import Flattener
from tfmseries.tracking.spots import find_tops

USUAL_BEAD_SIZE = 2.0  # px; the first guess
_WINDOWS = (16, 24, 32, 48, 64, 96, 128)
_SPOTS_PER_WINDOW = 3.0  # distinct spots; where beads overlap, a spot holds about two
_MOST_VECTORS = 128 * 128  # more would take seconds a frame to solve


@dataclass(frozen=True)
class Texture:
    """The beads' size (a standard deviation, in pixels) and density (in spots per pixel)."""

    bead_size: float
    density: float

    @classmethod
    def of(cls, image: Floats, view: FieldOfView | None) -> "Texture":
        """Measure the size and density of the beads in an image."""
        size = bead_size_of(image, view)
        flat = Flattener(size, view=view).flatten(image).image
        return cls(size, find_tops(flat, size)[0].size / int(np.isfinite(flat).sum()))

    def windows(self, shape: tuple[int, int]) -> list[int]:
        """List the window sizes that hold enough beads and give not too many vectors, ascending."""
        needed = max(
            np.sqrt(_SPOTS_PER_WINDOW / max(self.density, 1e-9)),
            2 * np.sqrt(shape[0] * shape[1] / _MOST_VECTORS),
        )
        fitting = [window for window in _WINDOWS if 3 * window <= min(shape)] or [_WINDOWS[0]]
        return [window for window in fitting if window >= needed] or fitting[-1:]


def bead_size_of(image: Floats, view: FieldOfView | None = None) -> float:
    """Estimate the standard deviation of a bead's image in pixels, ignoring clumps."""
    flattener = Flattener(USUAL_BEAD_SIZE, view=view)
    values, size = flattener.repaired(image), flattener.bead_size
    # Cutting off the highlights gives a size that is good enough to find the clumps.
    source = np.clip(values, *np.quantile(values[::2, ::2], [0.02, 0.95]))
    for _ in range(3):  # the background to remove depends on the size that is sought
        detail = source - cv2.GaussianBlur(source, (0, 0), max(6.0, 5 * size))
        size = _correlation_width(flattener.within_view(detail, 0))
        source = Flattener(size).without_clumps(values)[0]
    return size


def _correlation_width(detail: Floats) -> float:
    """Return the size of Gaussian spots with this autocorrelation, leaving out the noisy lag 0."""
    top, left = (max(0, side - 1024) // 2 for side in detail.shape)
    detail = detail[top : top + 1024, left : left + 1024]
    correlation = fft.irfft2(np.abs(fft.rfft2(detail)) ** 2, detail.shape)
    max_lag = min(40, min(detail.shape) // 2)
    profile = correlation[0, 1:max_lag] + correlation[1:max_lag, 0]
    below = np.flatnonzero(profile < profile[0] / 2)
    if profile[0] <= 0 or not below.size:
        return 1.0
    k = below[0]
    lag = k + (profile[k - 1] - profile[0] / 2) / (profile[k - 1] - profile[k])
    return float(np.sqrt((lag**2 - 1) / (4 * np.log(2))))
