"""The traction's mesh as it lies over an image. Displacements here are in pixels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import sparse

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.geometry import Grid

MARGIN = 4  # nodes beyond each edge, which take up the pull of cells outside the field
_LARGEST_TILE = 4  # px; about a bead

# From a mesh to its M for a gel of unit modulus, which takes `[frame, component, node]` to µm.
Response = Callable[[Grid], Callable[[Floats], Floats]]


class PixelMesh:
    """Links a mesh to an image's pixels. Fields are `[component, y, x]`.

    Traction includes the mesh's margin, and displacement does not.

    Pixels are summed over square tiles, about two to a step of the mesh.
    """

    def __init__(
        self,
        mesh: Grid,
        active: Bools,
        response: Response,
        shape: tuple[int, int],
        pixel_size: float,
        origin: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.grid, self.pixel_size = mesh, pixel_size
        self.step = float(np.sqrt(mesh.cell_area)) / pixel_size
        self.tile = int(np.clip(round(self.step / 2), 1, _LARGEST_TILE))
        self.active = np.pad(active.reshape(mesh.shape), MARGIN, constant_values=active.all())
        self._response = response(replace(mesh, nx=mesh.nx + 2 * MARGIN, ny=mesh.ny + 2 * MARGIN))
        nodes = (mesh.y - origin[1]) / pixel_size, (mesh.x - origin[0]) / pixel_size
        pixels = [np.arange(size, dtype=float) for size in shape]
        tiles = [(np.arange(size // self.tile) + 0.5) * self.tile - 0.5 for size in shape]
        self.to_pixels, self.to_tiles = (
            Interpolation(*map(_cubic, nodes, places)) for places in (pixels, tiles)
        )
        self._nodes, self._tiles = nodes, np.meshgrid(*tiles[::-1])
        rows, columns = (
            (at >= axis[0]) & (at <= axis[-1]) for at, axis in zip(pixels, nodes, strict=True)
        )
        self.covered = np.outer(rows, columns)

    def displacement(self, traction: Floats) -> Floats:
        """Return the displacement in px that a traction causes on a gel of unit modulus."""
        return without_margin(self._convolved(traction))

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of `displacement`."""
        padded = np.zeros((2, *self.active.shape), displacement.dtype)
        without_margin(padded)[:] = displacement
        return self._convolved(padded)

    def places(self, offset: Floats, chosen: Bools) -> Floats:
        """Return the places `[xy, tile]` in px at `offset` `[xy, y, x]` from `chosen` tiles."""
        return np.array(
            [(at + shift)[chosen] for at, shift in zip(self._tiles, offset, strict=True)]
        )

    def sampling(self, places: Floats) -> sparse.csr_array:
        """Return the interpolation from the nodes to `places` `[xy, place]` in px."""
        (down, row), (across, column) = map(_cubic_weights, self._nodes, places[::-1])
        weights = down[:, :, None] * across[:, None, :]
        return _rows(weights, row[:, :, None] * self.grid.nx + column[:, None, :], self.grid.size)

    def rigid_modes(self, *, optics: bool) -> Floats:
        """Return the two drifts as fields, and with `optics` a change of scale and a rotation."""
        x, y = (axis.reshape(self.grid.shape) / np.ptp(axis) for axis in self.grid.nodes())
        x, y, one = x - x.mean(), y - y.mean(), np.ones(self.grid.shape)
        modes = np.array([[one, 0 * one], [0 * one, one], [x, y], [-y, x]], np.float32)
        return modes if optics else modes[:2]

    def _convolved(self, field: Floats) -> Floats:
        return self._response(field.reshape(1, 2, -1)).reshape(field.shape) / self.pixel_size


def without_margin(field: Floats) -> Floats:
    """Crop the margin from a field on the mesh."""
    return field[..., MARGIN:-MARGIN, MARGIN:-MARGIN]


def blurred(fields: Floats, width: float, truncate: float = 4) -> Floats:
    """Blur fields `[..., y, x]` by a Gaussian of sd `width`, mirrored at the edges."""
    side = 2 * round(truncate * width) + 1
    planes = [
        cv2.GaussianBlur(plane, (side, side), width, borderType=cv2.BORDER_REFLECT)
        for plane in fields.reshape(-1, *fields.shape[-2:])
    ]
    return np.reshape(planes, fields.shape)


@dataclass(frozen=True, eq=False)
class Interpolation:
    """Interpolates fields `[component, y, x]` from one rectangular grid to another."""

    rows: sparse.csr_array
    columns: sparse.csr_array

    def __call__(self, field: Floats) -> Floats:
        """Return the field on the new grid."""
        return np.array([self.rows @ (self.columns @ part.T).T for part in field])


def _cubic(nodes: Floats, places: Floats) -> sparse.csr_array:
    return _rows(*_cubic_weights(nodes, places), nodes.size)


def _cubic_weights(nodes: Floats, places: Floats) -> tuple[Floats, Ints]:
    """Return cubic Lagrange weights with their nodes. Beyond the ends the field is constant."""
    order = min(4, nodes.size)
    position = np.clip((places - nodes[0]) / (nodes[1] - nodes[0]), 0, nodes.size - 1)
    first = np.clip(position.astype(np.int32) - 1, 0, nodes.size - order)
    weights = np.vander(position - first, order) @ np.linalg.inv(np.vander(np.arange(order * 1.0)))
    return weights.astype(np.float32), first[:, None] + np.arange(order, dtype=np.int32)


def _rows(weights: Floats, nodes: Ints, width: int) -> sparse.csr_array:
    starts = np.arange(len(weights) + 1, dtype=np.int32) * weights[0].size
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(weights), width))
