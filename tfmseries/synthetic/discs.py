"""Discs of uniform traction on a half-space, and the displacement that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import ellipe, ellipk

from tfmseries.arrays import Floats, Ints
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid


@dataclass(frozen=True)
class Disc:
    """An adhesion at x, y (µm) that pulls with tx, ty (Pa)."""

    x: float
    y: float
    radius: float
    tx: float
    ty: float


def disc_displacement(discs: Sequence[Disc], gel: Gel, x: Floats, y: Floats) -> Floats:
    """ux and uy at the points, from complete elliptic integrals."""
    total = np.zeros((2, *np.broadcast(x, y).shape))
    for disc in discs:
        offset = (x - disc.x) + 1j * (y - disc.y)
        mean, deviator = _disc_integrals(np.abs(offset), disc.radius)
        load = disc.tx + 1j * disc.ty
        turned = np.exp(2j * np.angle(offset)) * np.conj(load)
        moved = (1 - gel.poisson / 2) * mean * load + gel.poisson / 2 * deviator * turned
        total += np.stack([moved.real, moved.imag])
    return total * (1 + gel.poisson) / (np.pi * gel.young_modulus)


def _disc_integrals(distance: Floats, radius: float) -> tuple[Floats, Floats]:
    """The integrals of 1/r and of cos(2θ)/r over the disc, seen from `distance`."""
    inside = distance < radius
    outer = np.maximum(distance, radius)
    m = np.clip((np.minimum(distance, radius) / outer) ** 2, 1e-8, 1 - 1e-14)
    second, first = ellipe(m), (1 - m) * ellipk(m)
    mean = 4 * outer * np.where(inside, second, second - first)
    enclosed = 8 * outer / 3 * ((1 + m) * second - first) / np.where(inside, m, 1)
    return mean, enclosed - mean


def disc_traction(discs: Sequence[Disc], mesh: Grid) -> Floats:
    """tx and ty averaged over the cell of each node, so that sums over the mesh are right."""
    across = (np.arange(8) - 3.5) / 8
    x = (mesh.x[:, None] + across * mesh.dx).ravel()
    y = (mesh.y[:, None] + across * mesh.dy).ravel()
    total = np.zeros((2, *mesh.shape))
    for disc in discs:
        covered = (x - disc.x) ** 2 + (y[:, None] - disc.y) ** 2 <= disc.radius**2
        share = covered.reshape(mesh.ny, 8, mesh.nx, 8).mean(axis=(1, 3))
        total += np.array([disc.tx, disc.ty])[:, None, None] * share
    return total


def disc_labels(discs: Sequence[Disc], mesh: Grid) -> Ints:
    """For each node, the number of its disc counted from 1, or 0 in the background."""
    labels = np.zeros(mesh.shape, int)
    for number, disc in enumerate(discs, start=1):
        labels[np.hypot(mesh.x - disc.x, mesh.y[:, None] - disc.y) <= disc.radius] = number
    return labels


def disc_outline(discs: Sequence[Disc], margin: float) -> Floats:
    """The vertices of a convex cell that reaches `margin` µm beyond its adhesions."""
    circle = np.exp(2j * np.pi * np.arange(24) / 24)
    rims = np.concatenate([complex(d.x, d.y) + (d.radius + margin) * circle for d in discs])
    points = np.column_stack([rims.real, rims.imag])
    return points[ConvexHull(points).vertices]


def disc_moment(discs: Sequence[Disc]) -> float:
    """The contractile moment of balanced discs, in nN µm."""
    return sum(np.pi * d.radius**2 * (d.x * d.tx + d.y * d.ty) for d in discs) * 1e-3
