"""The matrix-free forward operator M: a convolution on the mesh, read off at the sites."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import node_response
from tfmseries.geometry import Geometry

_NEAR = 5  # nodes to each side whose response is exact; the tests hold the rest against the matrix


class GridForward:
    """M for sites that are the mesh's nodes. With `power=2` its entries are squared."""

    def __init__(self, gel: Gel, geometry: Geometry, power: int = 1) -> None:
        self._gel, self._geometry = gel, geometry
        self._table = offset_table(gel, geometry.mesh) ** power
        self._convolve = Convolution(self._table)
        self._sites, self._nodes = (np.tile(m, 2) for m in (geometry.observed, geometry.active))
        self.shape = geometry.matrix_shape

    def apply(self, traction: Floats) -> Floats:
        """Return the displacement at the observed sites for traction at the active nodes."""
        return self._between(traction, self._nodes, self._sites)

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of M."""
        return self._between(displacement, self._sites, self._nodes)

    def squared(self) -> "GridForward":
        """Return the operator whose entries are the squares of M's."""
        return GridForward(self._gel, self._geometry, 2)

    def columns(self, indices: Ints) -> Floats:
        """Return the chosen columns of M, as rows."""
        ny, nx = self._geometry.mesh.shape
        component, node = np.divmod(np.flatnonzero(self._nodes)[indices], ny * nx)
        windows = np.lib.stride_tricks.sliding_window_view(self._single, (ny, nx), axis=(1, 2))
        row, column = (ny - 1 - node // nx)[:, None], (nx - 1 - node % nx)[:, None]
        picked = windows[component[:, None] + [0, 1], row, column]
        return picked.reshape(indices.size, -1).compress(self._sites, axis=1)

    @cached_property
    def _single(self) -> Floats:
        return self._table.astype(np.float32)

    def _between(self, values: Floats, source: Bools, target: Bools) -> Floats:
        field = values
        if values.size < source.size:
            field = np.zeros(source.size, values.dtype)
            field[source] = values
        result = self._convolve(field.reshape(1, 2, -1)).ravel()
        return result if target.all() else result[target]


class BeadForward:
    """M for scattered sites: the convolution is interpolated to them, and corrected near each.

    Interpolation is accurate for distant nodes, whose response is smooth. For the nearest ten by
    ten, the interpolated entry is swapped for the exact one (a precorrected FFT).
    """

    def __init__(self, gel: Gel, geometry: Geometry, power: int = 1) -> None:
        self._gel, self._geometry, mesh = gel, geometry, geometry.mesh
        self._x, self._y = (axis[geometry.observed] for axis in geometry.sites.points())
        wide = replace(mesh, nx=mesh.nx + 2 * _NEAR, ny=mesh.ny + 2 * _NEAR)
        table = offset_table(gel, wide) ** power
        self._convolve = Convolution(table)
        self._nodes = np.tile(np.pad(geometry.active.reshape(mesh.shape), _NEAR).ravel(), 2)
        self.shape = geometry.matrix_shape

        column, across = np.divmod((self._x - mesh.x0) / mesh.dx + _NEAR, 1)
        row, down = np.divmod((self._y - mesh.y0) / mesh.dy + _NEAR, 1)
        corner = (row * wide.nx + column).astype(int)
        weights = (_cubic(down)[:, :, None] * _cubic(across)[:, None, :]).reshape(-1, 16)
        stencil, near = (np.meshgrid(*[np.arange(1 - n, n + 1)] * 2) for n in (2, _NEAR))
        (sx, sy), (nx, ny) = ([part.ravel() for part in each] for each in (stencil, near))
        exact = node_response(
            gel, (across[:, None] - nx) * mesh.dx, (down[:, None] - ny) * mesh.dy, mesh.dx, mesh.dy
        )
        offsets = table[:, wide.ny - 1 + sy[:, None] - ny, wide.nx - 1 + sx[:, None] - nx]
        xx, xy, yy = (
            _rows(values, corner[:, None] + ny * wide.nx + nx, wide.size)
            for values in exact**power - weights @ offsets
        )
        reading = _rows(weights, corner[:, None] + sy * wide.nx + sx, wide.size)
        self._read = sparse.block_diag([reading, reading], format="csr")
        self._near = sparse.block_array([[xx, xy], [xy, yy]], format="csr")

    def apply(self, traction: Floats) -> Floats:
        """Return the displacement at the observed sites for traction at the active nodes."""
        field = np.zeros(self._nodes.size, traction.dtype)
        field[self._nodes] = traction
        return self._read @ self._convolve(field.reshape(1, 2, -1)).ravel() + self._near @ field

    def adjoint(self, displacement: Floats) -> Floats:
        """Multiply a displacement by the transpose of M."""
        far = self._convolve((self._read.T @ displacement).reshape(1, 2, -1)).ravel()
        return (far + self._near.T @ displacement)[self._nodes]

    def squared(self) -> "BeadForward":
        """Return the operator whose entries are the squares of M's."""
        return BeadForward(self._gel, self._geometry, 2)

    def columns(self, indices: Ints) -> Floats:
        """Return the chosen columns of M, as rows."""
        units = (np.eye(1, self.shape[1], index, dtype=np.float32)[0] for index in indices)
        return np.array(list(map(self.apply, units)))


def _cubic(share: Floats) -> Floats:
    """Lagrange's weights for the nodes at −1, 0, 1 and 2."""
    return np.vander(share, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3)))


def _rows(values: Floats, columns: Ints, width: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
    entries = values.ravel().astype(np.float32), columns.ravel().astype(np.int32), starts
    return sparse.csr_array(entries, shape=(len(values), width))
