"""The traction that the patches add up to, split into loads that each pull one way.

Patches may overlap and partly cancel, so that one alone says little. Their sum is well determined.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from tfmseries.arrays import Bools, Complexes, Floats, Ints
from tfmseries.model.responses import BORDER, WIDTHS, Patch
from tfmseries.model.tiles import Tiles

_BLUR = 0.6  # tiles, which joins the patches of one adhesion
_SAME_WAY = 0.7  # the cosine between the tractions of neighbours in one load
_FAINTEST = 0.04  # of the highest traction; the flaws of real images reach about that
_SKIRT = 0.1  # of its own top, down to which a load is counted
_MOST_LOADS = 100


@dataclass(frozen=True, eq=False)
class Field:
    """The part of the plane that the images show, on the tiles and a border around them."""

    tiles: Tiles
    measured: Bools  # `[y, x]`, without the border

    @cached_property
    def nodes(self) -> Complexes:
        """The centres of all those tiles, as `[y, x]`."""
        grid = self.tiles.grid
        rows, columns = (np.arange(-BORDER, size + BORDER) for size in grid.shape)
        return grid.x0 + grid.dx * columns + 1j * (grid.y0 + grid.dy * rows[:, None])

    @cached_property
    def depths(self) -> Floats:
        """How far each node lies within the field; negative outside it."""
        inside = np.pad(ndimage.binary_fill_holes(self.measured), BORDER)
        inward, outward = (ndimage.distance_transform_edt(each) for each in (inside, ~inside))
        return np.where(inside, inward - 1, -outward) * self.tiles.side + self.tiles.margin

    @property
    def diagonal(self) -> float:
        """The length of the field's diagonal."""
        grid = self.tiles.grid
        return float(np.hypot(grid.nx * grid.dx, grid.ny * grid.dy))

    def depth(self, places: Complexes) -> Floats:
        """Return how far each of these places lies within the field."""
        grid, offsets = self.tiles.grid, places - self.nodes[0, 0]
        index = offsets.imag / grid.dy, offsets.real / grid.dx
        return np.asarray(
            ndimage.map_coordinates(self.depths, index, order=1, cval=-self.tiles.side)
        )

    def shapes(self, patches: list[Patch]) -> Floats:
        """Return the share of each patch's force on each node, as `[patch, y, x]`.

        Far outside the field it is zero: patches there only stand for whatever pulls out of view.
        """
        widths, rows, columns = np.reshape(
            [(WIDTHS[p.width], p.row / 2, p.column / 2) for p in patches], (-1, 3)
        ).T

        def along(size: int, centres: Floats) -> Floats:
            offsets = (np.arange(size) - BORDER - centres[:, None]) / widths[:, None]
            return np.exp(-np.minimum(offsets**2 / 2, 50))

        down, across = along(self.nodes.shape[0], rows), along(self.nodes.shape[1], columns)
        shapes = down[:, :, None] * across[:, None]
        shapes *= (self.depths > -self.tiles.side) / shapes.sum(axis=(1, 2), keepdims=True)
        return shapes


@dataclass(frozen=True, eq=False)
class Loads:
    """Places that pull, each with its force `[map, load]`. Vectors are x + iy."""

    place: Complexes
    width: Floats  # the sd of its traction about that place
    force: Complexes
    top: Floats  # its highest traction, over that of all
    shares: Floats  # `[load, patch]`, of each patch's force
    doubt: Floats  # the sd of its force, over that force

    @classmethod
    def of(cls, forces: Complexes, shapes: Floats, field: Field) -> "Loads":
        """Split the traction of patches with these `forces` `[map, patch]` and `shapes`."""
        shapes = ndimage.gaussian_filter(shapes, _BLUR, mode="constant", axes=(1, 2))
        traction = np.tensordot(forces, shapes, 1)
        size = np.linalg.norm(traction, axis=0).ravel()
        top = _uphill(traction)
        highest = size[field.depths.ravel() >= 0].max()
        tops = np.unique(top)
        tops = tops[size[tops] > _FAINTEST * highest]
        tops = tops[np.argsort(-size[tops], kind="stable")[:_MOST_LOADS]]
        members = (top == tops[:, None]) & (size > _SKIRT * size[top])
        weights, nodes = members * size / (members @ size)[:, None], field.nodes.ravel()
        place = weights @ nodes
        width = np.sqrt((weights * np.abs(nodes - place[:, None]) ** 2).sum(axis=1) / 2)
        shares = members @ shapes.reshape(len(shapes), size.size).T
        return cls(place, width, forces @ shares.T, size[tops] / (highest or 1), shares, 0 * width)


def _uphill(traction: Complexes) -> Ints:
    """Return the top that each node reaches by climbing over neighbours that pull its way."""
    size, (ny, nx) = np.linalg.norm(traction, axis=0), traction.shape[1:]
    index = np.arange(size.size).reshape(ny, nx)
    size = size * (1 + 1e-9 * index / index.size)  # a patch between two nodes must have one top
    padded = np.pad(traction, [(0, 0), (1, 1), (1, 1)])
    sizes, places = np.pad(size, 1), np.pad(index, 1)
    highest, uphill = size, index
    for row, column in np.ndindex(3, 3):
        near = np.s_[..., row : row + ny, column : column + nx]
        alike = (padded[near] * traction.conj()).real.sum(axis=0) > _SAME_WAY * size * sizes[near]
        higher = alike & (sizes[near] > highest)
        highest = np.where(higher, sizes[near], highest)
        uphill = np.where(higher, places[near], uphill)
    top = uphill.ravel()
    while not np.array_equal(top, further := top[top]):
        top = further
    return top
