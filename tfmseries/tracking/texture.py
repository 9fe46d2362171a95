"""What the beads look like, and images in which only they are left."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from tfmseries.arrays import Floats

_WINDOWS = (16, 24, 32, 48, 64, 96, 128)
_SPOTS_PER_WINDOW = 3.0  # distinct spots; where beads overlap, a spot holds about two
_MOST_VECTORS = 128 * 128  # more would take seconds a frame to solve
_CEILING = 6.0  # in local standard deviations: keeps a bright clump from ruling its windows


@dataclass(frozen=True)
class Texture:
    """`bead_size` is the standard deviation of a bead's image; `density` is spots per pixel."""

    bead_size: float
    density: float

    @classmethod
    def of(cls, image: Floats) -> "Texture":
        size = 2.0
        for _ in range(2):  # the background to remove depends on the size that is sought
            size = _correlation_width(_detail(image, 0.0, max(6.0, 5 * size)))
        flat = cls(size, 0.0).flatten(image)
        flat = flat if np.mean(flat**3) >= 0 else -flat  # dark beads
        tops = flat == cv2.dilate(flat, np.ones((2 * round(size) + 1,) * 2, np.uint8))
        return cls(size, float(np.mean(tops & (flat > 1))))

    @property
    def smoothing(self) -> float:
        return max(0.6, 0.5 * self.bead_size)

    def flatten(self, image: Floats) -> Floats:
        """Without background, pixel noise or uneven brightness, from vignetting or bleaching."""
        # Only just wider than a bead, so that rings of unfocused beads count as background.
        return _detail(image, self.smoothing, 2.5 * max(self.bead_size, 1.0))

    def windows(self, shape: tuple[int, int]) -> list[int]:
        """The usual windows that have enough beads and do not give too many vectors, ascending."""
        needed = max(
            np.sqrt(_SPOTS_PER_WINDOW / max(self.density, 1e-9)),
            2 * np.sqrt(shape[0] * shape[1] / _MOST_VECTORS),
        )
        fitting = [window for window in _WINDOWS if 3 * window <= min(shape)] or [_WINDOWS[0]]
        return [window for window in fitting if window >= needed] or fitting[-1:]


def _detail(image: Floats, smoothing: float, background: float) -> Floats:
    values = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0, copy=False)
    values -= values.mean()
    if smoothing:
        values = cv2.GaussianBlur(values, (0, 0), smoothing)
    values -= cv2.GaussianBlur(values, (0, 0), background)
    power = np.maximum(_wide_blur(np.square(values), 8 * background), 0)
    # The floor keeps places without beads from being raised to the level of the rest.
    values /= _CEILING * np.sqrt(power + 0.05 * np.median(power[::8, ::8]) + 1e-20)
    return _CEILING * np.tanh(values)


def _wide_blur(image: Floats, width: float) -> Floats:
    """Close to a Gaussian blur, at a cost that does not grow with the width."""
    box = (2 * round(width) + 1,) * 2
    return cv2.blur(cv2.blur(cv2.blur(image, box), box), box)


def _correlation_width(detail: Floats) -> float:
    """The size of Gaussian spots with this autocorrelation. Lag zero is left out: it has the noise."""
    spectrum = np.abs(fft.rfft2(detail[:1024, :1024])) ** 2
    correlation = fft.irfft2(spectrum, detail[:1024, :1024].shape)
    reach = min(40, min(detail.shape) // 2)
    profile = correlation[0, 1:reach] + correlation[1:reach, 0]
    below = np.flatnonzero(profile < profile[0] / 2)
    if profile[0] <= 0 or not below.size:
        return 1.0
    k = below[0]
    lag = k + (profile[k - 1] - profile[0] / 2) / (profile[k - 1] - profile[k])
    return float(np.sqrt((lag**2 - 1) / (4 * np.log(2))))
