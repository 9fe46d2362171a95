"""M without its matrix: a convolution on the mesh, read off at the sites."""

from functools import cached_property

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.elasticity.forward import Convolution, offset_table
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Geometry


class GridForward:
    """For sites that are the mesh's nodes. With `power=2` it is the matrix of squared entries."""

    def __init__(self, gel: Gel, geometry: Geometry, power: int = 1) -> None:
        self._gel, self._geometry = gel, geometry
        self._table = offset_table(gel, geometry.mesh) ** power
        self._convolve = Convolution(self._table)
        self._sites, self._nodes = (np.tile(m, 2) for m in (geometry.observed, geometry.active))
        self.shape = geometry.matrix_shape

    def apply(self, traction: Floats) -> Floats:
        return self._between(traction, self._nodes, self._sites)

    def adjoint(self, displacement: Floats) -> Floats:
        return self._between(displacement, self._sites, self._nodes)

    def squared(self) -> "GridForward":
        return GridForward(self._gel, self._geometry, 2)

    def columns(self, indices: Ints) -> Floats:
        """Those columns of M, as rows."""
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
        field = np.zeros(source.size, values.dtype)
        field[source] = values
        return self._convolve(field.reshape(1, 2, -1)).ravel()[target]
