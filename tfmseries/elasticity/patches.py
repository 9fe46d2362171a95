"""The displacement around a Gaussian patch of traction, by Hankel transforms of the compliance.

In real space it is A(r) I + B(r) [cos 2θ, sin 2θ; sin 2θ, −cos 2θ].
"""

import numpy as np
from scipy import fft

from tfmseries.arrays import Complexes, Floats
from tfmseries.elasticity.gel import Gel

_POINTS = 4096
_DECADES = 24  # of wavenumbers, around that of the patch's width
_BIAS = -0.5  # a power of k, which makes the integrand vanish at both ends
_STEP = _DECADES * np.log(10) / _POINTS


def patch_response(gel: Gel, offsets: Complexes, width: float) -> Floats:
    """Return the displacement `[xx, xy, yy]` in µm per pN, at `offsets` x + iy from a patch.

    The patch's traction is Gaussian, with the sd `width`.
    """
    scales = np.exp(_STEP * (np.arange(_POINTS) - (_POINTS - 1) / 2))
    k, radii = scales / width, scales * width
    along, across = np.array(gel.compliance(k)) * k * np.exp(-np.minimum(scales**2 / 2, 200))
    profiles = [
        fft.fht(values, _STEP, order, bias=_BIAS) / (4 * np.pi * radii)
        for order, values in ((0, across + along), (2, across - along))
    ]
    x, y = offsets.real, offsets.imag
    squared = x * x + y * y + (1e-3 * width) ** 2
    place = np.log(squared / radii[0] ** 2) / (2 * _STEP)
    index = place.astype(np.intp)
    share = place - index
    a, b = (each[index] + share * np.diff(each)[index] for each in profiles)
    b /= squared
    cosine = b * (x * x - y * y)
    return np.array([a + cosine, 2 * b * x * y, a - cosine])
