"""Boussinesq's half-space Green's function, integrated against one bilinear shape function.

    G_ij = (1 + ν)/(π E) · [(1 − ν) δ_ij / r + ν x_i x_j / r³]

Since x²/r³ = ∂²r/∂y², xy/r³ = −∂²r/∂x∂y and 1/r = (x² + y²)/r³, the fourfold antiderivatives
that the shape function calls for are twofold antiderivatives of r.
"""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel

# Beyond this many cells the closed form cancels badly, and four points are good to 5e-5.
NEAR_CELLS = 8
_SECOND_DIFFERENCE = ((-1, 1.0), (0, -2.0), (1, 1.0))


def halfspace_response(gel: Gel, x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    """Return the displacement (µm per Pa) at offsets x, y from a node with cells of dx by dy.

    The result is `[xx, xy, yy]` along its first axis.
    """
    x, y = np.broadcast_arrays(x, y)
    moments = _four_point_rule(x, y, dx, dy)
    near = x * x + y * y < (NEAR_CELLS * max(dx, dy)) ** 2
    moments[:, near] = _closed_form(x[near], y[near], dx, dy)
    isotropic = (1 - gel.poisson) * (moments[0] + moments[2])
    moments *= gel.poisson
    moments[::2] += isotropic
    moments *= (1 + gel.poisson) / (np.pi * gel.young_modulus)
    return moments


def four_points() -> tuple[Floats, Floats]:
    """Return, for one axis, the offsets in cells and weights that have a triangle's variance."""
    return np.array([-1, 1]) / np.sqrt(6), np.array([0.5, 0.5])


def _four_point_rule(x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    """x²/r³, xy/r³ and y²/r³ from four point loads with the shape function's variance."""
    moments = np.zeros((3, *x.shape))
    for a in (x + dx * offset for offset in four_points()[0]):
        for b in (y + dy * offset for offset in four_points()[0]):
            aa, bb = a * a, b * b
            squared = aa + bb + 1e-100
            weight = (dx * dy / 4) / (squared * np.sqrt(squared))
            moments[0] += aa * weight
            moments[1] += a * b * weight
            moments[2] += bb * weight
    return moments


def _closed_form(x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    moments = np.zeros((3, *x.shape))
    for i, along_x in _SECOND_DIFFERENCE:
        for j, along_y in _SECOND_DIFFERENCE:
            moments += along_x * along_y * _antiderivatives(x + i * dx, y + j * dy)
    return moments / (dx * dy)


def _antiderivatives(x: Floats, y: Floats) -> Floats:
    xx, yy = x * x, y * y
    r = np.sqrt(xx + yy)
    # Each logarithm is multiplied by a power of its denominator, so the axes need no special case.
    log_x = np.arcsinh(x / (np.abs(y) + 1e-100))
    log_y = np.arcsinh(y / (np.abs(x) + 1e-100))
    cube = (xx + yy) * r / 6
    return np.stack(
        [
            cube + yy * (x * log_x - r) / 2,
            -(x * y * r / 3 + (xx * x * log_y + yy * y * log_x) / 6),
            cube + xx * (y * log_y - r) / 2,
        ]
    )
