"""How sharp a frame is beside the reference.

The thin rings of unfocused beads can be as narrow as a bead. But rings spread over each other, so
the image loses its skewness, which for beads at random places is inverse to their width
(Campbell's theorem).
"""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.tracking.flattening import Flat
from tfmseries.tracking.refine import slope_noise

SAME_FOCUS = 0.85  # a sharpness; frames in one focus differ by a few percent
_SKEWED = 0.5  # the sharper image's skewness, below which it shows a texture and no single beads
_RINGS = 0.7  # the ratio of the skewnesses, from which they count; other things in view change less


def sharpness_of(frame: Flat, reference: Flat, smoothing: float) -> float:
    """Return the width of the beads in the `reference` over that in the `frame`, be they rings.

    Both were flattened with this `smoothing`. Return NaN if the frame is pure noise.
    """
    by_width = reference.bead_width / frame.bead_width
    if np.isnan(by_width) or _RINGS < abs(frame.skewness / reference.skewness) < 1 / _RINGS:
        return by_width
    own, usual = (abs(_without_noise(each, smoothing)) for each in (frame, reference))
    if max(own, usual) < _SKEWED or _RINGS < own / usual < 1 / _RINGS:
        return by_width
    return min(by_width, own / usual) if own < usual else max(by_width, own / usual)


def _without_noise(flat: Flat, smoothing: float) -> float:
    """Return the skewness that an image would have without noise, which a dim one has more of."""
    values: Floats = flat.image[np.isfinite(flat.image)]
    noise = 2 * smoothing**2 * slope_noise(flat.image, smoothing)
    return flat.skewness / max(1 - noise / float(np.mean(np.square(values))), 0.1) ** 1.5
