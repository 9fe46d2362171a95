"""The corner of the L-curve: the solution's norm against the misfit, on logarithmic axes."""

import numpy as np
from scipy.interpolate import CubicSpline

from tfmseries.arrays import Floats

# a judgement: a bend with a radius over 20, on logarithmic axes, is no corner
_LEAST_CURVATURE = 0.05


def corner(log_lam: Floats, misfit: Floats, norm: Floats) -> float:
    """Return the λ of greatest curvature, or NaN if the curve has no corner. λ must ascend."""
    usable = (misfit > 0) & (norm > 0)
    if usable.sum() < 5:
        return np.nan
    log_lam = log_lam[usable]
    curve = CubicSpline(log_lam, np.log([misfit[usable], norm[usable]]) / 2, axis=1)
    fine = np.linspace(log_lam[0], log_lam[-1], 20 * log_lam.size)
    (dx, dy), (ddx, ddy) = curve(fine, 1), curve(fine, 2)
    curvature = (dx * ddy - dy * ddx) / (np.hypot(dx, dy) ** 3 + 1e-12)
    inner = curvature[1:-1]
    tops = np.where((inner >= curvature[:-2]) & (inner >= curvature[2:]), inner, 0)
    return float(np.exp(fine[1 + tops.argmax()])) if tops.max() > _LEAST_CURVATURE else np.nan
