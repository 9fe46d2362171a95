"""How wide the beads are in one image, from how alike its neighbouring pixels are."""

import numpy as np

from tfmseries.arrays import Floats

_TRIED = np.geomspace(0.25, 5, 80)  # sizes, as multiples of the usual one
_LEAST_LIKENESS = 0.03  # of neighbouring pixels; beads half as bright as the noise give that much


def bead_width(detail: Floats, usual: float, background: float) -> float:
    """The standard deviation in pixels of Gaussian beads that would give this image; NaN for noise.

    `detail` is an image less its blur over `background` pixels. Its products with itself at two
    lags are compared, neither of them zero, so that noise adds nothing.
    """
    values, far = detail.ravel(), max(2, round(1 + 1.2 * usual))
    near_product, far_product, distant = (
        sum(float(values[:-step] @ values[step:]) for step in (lag, lag * detail.shape[1]))
        for lag in (1, far, 2 * far)
    )
    if min(near_product, near_product - distant) <= 2 * _LEAST_LIKENESS * float(values @ values):
        return np.nan

    def expected(lag: int) -> Floats:
        variances = 2 * (usual * _TRIED[:, None]) ** 2 + background**2 * np.arange(3)
        return np.exp(-(lag**2) / (2 * variances)) / variances @ [1, -2, 1]

    rising = expected(1) > 0
    ratios = np.maximum.accumulate((expected(far) / expected(1))[rising])
    return usual * float(np.interp(far_product / near_product, ratios, _TRIED[rising]))
