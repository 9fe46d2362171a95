"""The displacement around a Gaussian patch of traction, by Hankel transforms of the compliance.

In real space it is A(r) I + B(r) [cos 2θ, sin 2θ; sin 2θ, −cos 2θ].
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from tfmseries.arrays import Complexes, Floats
from tfmseries.elasticity.gel import Gel

_POINTS = 4096
_DECADES = 24  # of wavenumbers, around that of the patch's width
_BIAS = -0.5  # a power of k, which makes the integrand vanish at both ends
_STEP = _DECADES * np.log(10) / _POINTS
_SCALES = np.exp(_STEP * (np.arange(_POINTS) - (_POINTS - 1) / 2))
_CENTRE = 1e-3  # widths, within which the displacement is that of the centre


def patch_response(gel: Gel, offsets: Complexes, width: float) -> Floats:
    """Return the displacement `[xx, xy, yy]` in µm per pN, at `offsets` x + iy from a patch.

    The patch's traction is Gaussian, with the sd `width`.
    """
    x, y = offsets.real, offsets.imag
    squared = x * x + y * y + (_CENTRE * width) ** 2
    place = np.log(squared / (_SCALES[0] * width) ** 2) / (2 * _STEP)
    index = place.astype(np.intp)
    share = place - index
    a, b = (
        values[index] + share * slopes[index] for values, slopes in _profiles(gel, float(width))
    )
    b /= squared
    cosine = b * (x * x - y * y)
    return np.array([a + cosine, 2 * b * x * y, a - cosine])


@lru_cache(maxsize=32)
def _profiles(gel: Gel, width: float) -> list[tuple[Floats, Floats]]:
    """Return A and B at the radii `_SCALES * width`, each with its steps from one to the next."""
    k = _SCALES / width
    along, across = np.array(gel.compliance(k)) * k * np.exp(-np.minimum(_SCALES**2 / 2, 200))
    profiles = (
        fft.fht(values, _STEP, order, bias=_BIAS) / (4 * np.pi * _SCALES * width)
        for order, values in ((0, across + along), (2, across - along))
    )
    return [(each, np.diff(each)) for each in profiles]
