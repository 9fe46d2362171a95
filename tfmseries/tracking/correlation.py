"""Coarse displacements by cross-correlation, on binned images: the whole image, then windows."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from tfmseries.arrays import Floats
from tfmseries.tracking.lattice import Interpolator, Lattice
from tfmseries.tracking.outliers import filled, normalised_median_residual


def binned(image: Floats, factor: int) -> Floats:
    """Average an image over squares of `factor` pixels a side, dropping what is left over."""
    rows, columns = (size // factor for size in image.shape)
    cropped = image[: rows * factor, : columns * factor]
    return cv2.resize(cropped, (columns, rows), interpolation=cv2.INTER_AREA)


class GlobalCorrelation:
    """Finds the shift of a whole binned image, by up to half its size."""

    def __init__(self, reference: Floats) -> None:
        self._spectrum = np.conj(fft.rfft2(reference))

    def shift(self, image: Floats) -> Floats:
        """Return the image's shift (x, y) from the reference."""
        return correlation_peaks(fft.irfft2(self._spectrum * fft.rfft2(image), image.shape)[None])[
            :, 0
        ]


class CorrelationPass:
    """One PIV pass with half-overlapping windows of `size`, which corrects the pass before."""

    def __init__(self, reference: Floats, size: int) -> None:
        rows, columns = reference.shape
        self._size = size
        self.lattice = Lattice.over(reference.shape, size, size // 2)
        self._x, self._y = np.arange(columns, dtype=np.float32), np.arange(rows, dtype=np.float32)
        self._to_pixels = Interpolator(self.lattice, self._x, self._y)
        taper = np.sqrt(np.hanning(size + 2)[1:-1]).astype(np.float32)
        self._spectra = np.conj(fft.rfft2(self._cut(reference) * np.outer(taper, taper)))
        # A distant peak must be clearly the higher one to win.
        lag = fft.fftfreq(size).astype(np.float32) ** 2
        self._preference = 1 - 1.5 * (lag + lag[:, None])

    def correct(self, image: Floats, guess: Floats) -> Floats:
        """Improve a `guess` of the displacement `[component, y, x]` on the lattice."""
        ux, uy = map(self._to_pixels, guess)
        warped = cv2.remap(image, self._x + ux, self._y[:, None] + uy, cv2.INTER_LINEAR)
        maps = fft.irfft2(self._spectra * fft.rfft2(self._cut(warped)), (self._size,) * 2)
        field = guess + correlation_peaks(maps * self._preference).reshape(guess.shape)
        return filled(field, normalised_median_residual(field) < 3)

    def _cut(self, image: Floats) -> Floats:
        size = self._size
        top, left = (int(axis[0] - (size - 1) / 2) for axis in (self.lattice.y, self.lattice.x))
        windows = sliding_window_view(image[top:, left:], (size, size))
        return windows[:: size // 2, :: size // 2].reshape(-1, size, size)


def correlation_peaks(maps: Floats) -> Floats:
    """Locate the peak of each circular correlation map as `[xy, map]`, by parabolic fits."""
    count, rows, columns = maps.shape
    each = np.arange(count)
    row, column = np.divmod(maps.reshape(count, -1).argmax(axis=1), columns)
    top = maps[each, row, column]

    def refined(index: Floats, size: int, before: Floats, after: Floats) -> Floats:
        offset = (after - before) / (2 * (2 * top - before - after) + 1e-20)
        return (index + size // 2) % size - size // 2 + offset

    x = refined(
        column, columns, maps[each, row, column - 1], maps[each, row, (column + 1) % columns]
    )
    y = refined(row, rows, maps[each, row - 1, column], maps[each, (row + 1) % rows, column])
    return np.stack([x, y]).astype(np.float32)
