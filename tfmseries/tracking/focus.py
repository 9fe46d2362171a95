"""The width of the beads in one image, from its autocorrelation."""

import numpy as np

from tfmseries.arrays import Floats

_TRIAL_SIZES = np.geomspace(0.25, 5, 80)  # as multiples of the usual size
_MIN_CORRELATION = 0.03  # of neighbouring pixels; beads half as bright as the noise give that much


def bead_width(detail: Floats, usual: float, background: float) -> float:
    """Estimate the beads' Gaussian standard deviation in pixels. Return NaN for pure noise.

    `detail` is an image less its blur over `background` pixels. Its products with itself at two
    lags are compared, neither of them zero, so that noise adds nothing.
    """
    values, far = detail.ravel(), max(2, round(1 + 1.2 * usual))
    # Unlike the operator, `np.dot` lets other threads run meanwhile.
    near_product, far_product, distant = (
        sum(float(np.dot(values[:-step], values[step:])) for step in (lag, lag * detail.shape[1]))
        for lag in (1, far, 2 * far)
    )
    if min(near_product, near_product - distant) <= 2 * _MIN_CORRELATION * np.dot(values, values):
        return np.nan

    def expected(lag: int) -> Floats:
        variances = 2 * (usual * _TRIAL_SIZES[:, None]) ** 2 + background**2 * np.arange(3)
        return np.exp(-(lag**2) / (2 * variances)) / variances @ [1, -2, 1]

    rising = expected(1) > 0
    ratios = np.maximum.accumulate((expected(far) / expected(1))[rising])
    return usual * float(np.interp(far_product / near_product, ratios, _TRIAL_SIZES[rising]))
