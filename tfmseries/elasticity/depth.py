"""The response below the surface to one node of a mesh.

A node's bilinear shape is exactly a sum of smaller ones, each of which is taken as a Gaussian patch.
"""

import math

import numpy as np

from tfmseries.arrays import Complexes, Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.halfspace import four_points
from tfmseries.elasticity.patches import patch_response

# Up to each distance in cells, a cell's side is cut into so many parts. At the surface this errs by
# under 1% of the node's own displacement, and below it by far less.
_PARTS = ((1.5, 14), (4.0, 3))


def response_at_depth(gel: Gel, x: Floats, y: Floats, dx: float, dy: float) -> Floats:
    """Return the beads' displacement `[xx, xy, yy]` (µm per Pa) at offsets x, y from a node."""
    offsets, width = x + 1j * y, math.sqrt(dx * dy / 6)
    # Further away, any patches that have the node's variance will do.
    places, weights = four_points()
    response = _summed(gel, offsets, dx, dy, places * math.sqrt(3) / 2, weights, width / 2)
    for cells, parts in _PARTS[::-1]:
        near, places = np.abs(offsets) < cells * max(dx, dy), np.arange(1 - parts, parts) / parts
        weights = (1 - np.abs(places)) / parts
        response[:, near] = _summed(gel, offsets[near], dx, dy, places, weights, width / parts)
    return response


def _summed(
    gel: Gel,
    offsets: Complexes,
    dx: float,
    dy: float,
    places: Floats,
    weights: Floats,
    width: float,
) -> Floats:
    """Sum the patches that lie at these `places` along both axes of a cell."""
    row, total = offsets[..., None] + dx * places, np.zeros((3, *offsets.shape))
    for place, weight in zip(places, weights, strict=True):
        total += weight * patch_response(gel, row + 1j * dy * place, width) @ weights
    return total * dx * dy
