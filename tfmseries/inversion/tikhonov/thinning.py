"""What missing vectors add to the posterior variance, estimated from how many are lost near a node."""

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Floats
from tfmseries.geometry import Geometry

# Of a gap's influence, in distances between vectors. Against the exact sd of random gaps, a hole
# and a lost edge, this gives errors under 3% unless the data are nearly free of noise.
_WIDTH = 0.42


def with_gaps(open_share: Floats, present: Bools, geometry: Geometry, loss: float) -> Floats:
    """Return the posterior's share of each prior variance, given that share without gaps.

    Where a few of the nearby vectors are lost, what is known of a node falls by `loss` times their
    share, which is exact for a lone gap's sum over the nodes. Where all are lost, nothing is known.
    """
    if present.all():
        return open_share
    lost = np.tile(_lost_share(~present, geometry), 2)
    return open_share + (1 - open_share) * loss * lost / (1 - (1 - loss) * lost)


def _lost_share(missing: Bools, geometry: Geometry) -> Floats:
    mesh, (x, y) = geometry.mesh, (axis[geometry.observed] for axis in geometry.sites.points())
    node = np.rint((y - mesh.y0) / mesh.dy) * mesh.nx + np.rint((x - mesh.x0) / mesh.dx)
    lost, usual = (
        ndimage.gaussian_filter(
            np.bincount(node.astype(int), weights, mesh.size).reshape(mesh.shape),
            _WIDTH * max(1, np.sqrt(mesh.size / x.size)),
        )
        for weights in (missing * 1.0, np.ones(x.size))
    )
    return (lost / (usual + 1e-9)).ravel()[geometry.active]


def lone_loss(explained: Floats, modes: Floats | float, count: int) -> float:
    """Return the `loss` of `with_gaps` for `count` values, from the filter factors s²/(s² + λ)."""
    total = float(np.sum(modes * explained))
    slope = float(np.sum(modes * explained * (1 - explained)))
    return float(np.clip(slope / max(total * (1 - total / count), 1e-30), 0.1, 1))
