"""The size and shape of a file's pixels, without the values that cannot be meant."""

import numpy as np

from tfmseries.io.movies.reader import Header
from tfmseries.io.series import Calibration

MOST_OBLONG = 8.0  # the ratio of a pixel's sides

_SQUARE = 0.01  # sides that differ by less were rounded
_SAME = 0.002  # ImageJ keeps 118.11 pixels a cm of 300 dpi, and others round that to 118
_INCH = 25_400.0  # µm
_PRINTERS = (72, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200)  # dpi
# µm, of common CCD and CMOS sensors. No objective that resolves beads gives pixels so large.
_SENSORS = (2.2, 2.4, 2.74, 2.9, 3.45, 3.63, 3.75, 4.25, 4.54, 4.6, 4.65, 4.8, 5.2, 5.5, 5.86)
_LARGE_SENSORS = (6.45, 6.5, 7.4, 8.0, 9.0, 11.0, 13.0, 16.0, 24.0)
_BINNINGS = (1, 2, 4)


def stated_pixels(header: Header, source: str) -> Calibration:
    """Return the width and shape of a file's pixels. `source` is what messages call the file."""
    width, height = header.pixel_size or (0.0, 0.0)
    aspect = height / width if min(width, height) > 0 else header.pixel_aspect
    if abs(aspect - 1) < _SQUARE or not 1 / MOST_OBLONG <= aspect <= MOST_OBLONG:
        aspect = 1.0
    if not width > 0:
        return Calibration(pixel_aspect=aspect)
    if meaning := _other_meaning(width):
        return Calibration(pixel_aspect=aspect, disbelieved=f"{width:.4g} um, which is {meaning}")
    return Calibration(width, source, pixel_aspect=aspect)


def _other_meaning(width: float) -> str:
    """Say what a stated width in µm really is, if it is not that of a pixel on the gel."""
    for dpi in _PRINTERS:
        if abs(width * dpi / _INCH - 1) < 2 * _SAME:
            return f"a printer's {dpi} dpi"
    pitches = np.outer(_BINNINGS, (*_SENSORS, *_LARGE_SENSORS))
    if (np.abs(width / pitches - 1) < _SAME).any():
        return "the pitch of a camera's sensor, without the magnification"
    return ""
