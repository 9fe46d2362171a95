"""The Green's function of a gel of finite thickness: the half-space's, plus a smooth correction.

The correction decays like exp(−2kh), so its Hankel transforms are short integrals. In real space
it is A(r) I + B(r) [cos 2θ, sin 2θ; sin 2θ, −cos 2θ].
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from tfmseries.arrays import Floats
from tfmseries.elasticity.depth import response_at_depth
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.halfspace import NEAR_CELLS, four_points, halfspace_response

THINNEST = 0.02  # in mesh cells; thinner, and the correction would need too many points
_CUTOFF = 24.0  # in thicknesses; beyond, the layer's response is below 1e-7 of its peak
_TABLE_STEP = 1e-3  # in thicknesses; linear interpolation errs by about its square


def node_response(gel: Gel, x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    """Return the displacement `[xx, xy, yy]` (µm per Pa) at offsets x, y from a node.

    The mesh has cells of dx by dy. The gel may be a half-space, or bonded to glass, and its beads
    may lie below the surface.
    """
    if gel.bead_depth.high:
        return response_at_depth(gel, x, y, dx, dy)
    response = halfspace_response(gel, x, y, dx, dy)
    if gel.thickness is None:
        return response
    x, y = np.broadcast_arrays(x, y)
    distance, cell = np.hypot(x, y), max(dx, dy)
    in_range = distance < _CUTOFF * gel.thickness + np.hypot(dx, dy)
    near = distance < NEAR_CELLS * cell
    order = int(np.ceil(1.5 * cell / gel.thickness)) + 1
    for part, rule in ((in_range & near, _gauss(order)), (in_range & ~near, four_points())):
        a, b = x[part], y[part]
        total = np.zeros((3, a.size))
        for offset, weight in zip(*rule, strict=True):
            row = _correction(gel, (a + offset * dx)[:, None], b[:, None] + rule[0] * dy)
            total += weight * row @ rule[1]
        response[:, part] += total * dx * dy
    response[:, ~in_range] = 0
    return response


def _gauss(order: int) -> tuple[Floats, Floats]:
    """Offsets in cells and their weights, for integrating against a triangle."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    offsets, weights = (nodes + 1) / 2, weights * (1 - nodes) / 4
    return np.concatenate([-offsets, offsets]), np.concatenate([weights, weights])


def _correction(gel: Gel, x: Floats, y: Floats) -> Floats:
    assert gel.thickness is not None
    squared = x * x + y * y + 1e-100
    distance = np.sqrt(squared) / gel.thickness
    table = _profiles(gel.poisson)
    index, share = np.divmod(np.minimum(distance, _CUTOFF) / _TABLE_STEP, 1)
    low, high = (table[:, index.astype(int) + k] for k in (0, 1))
    # Beyond the table it only cancels the half-space, which falls as 1/r.
    a, b = (low + share * (high - low)) * _CUTOFF / np.maximum(distance, _CUTOFF)
    cosine, sine = b * (x * x - y * y) / squared, b * 2 * x * y / squared
    return np.stack([a + cosine, sine, a - cosine]) / (gel.young_modulus * gel.thickness)


@lru_cache(maxsize=8)
def _profiles(poisson: float) -> Floats:
    """A and B against r, for unit thickness and modulus."""
    nodes, weights = special.roots_legendre(600)
    q, weights = 10 * (nodes + 1), 10 * weights
    along, across = np.subtract(Gel(1, poisson, 1).compliance(q), Gel(1, poisson).compliance(q))
    r = np.linspace(0, _CUTOFF + 1, 1000)
    a = special.j0(np.outer(r, q)) @ (weights * q * (along + across))
    b = special.jv(2, np.outer(r, q)) @ (weights * q * (across - along))
    return CubicSpline(r, [a, b], axis=1)(np.arange(0, _CUTOFF + 0.5, _TABLE_STEP)) / (4 * np.pi)
