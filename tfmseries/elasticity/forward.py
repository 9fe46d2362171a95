"""The forward operator M, from traction at mesh nodes (Pa) to displacement (µm).

Rows and columns list all x components, then all y components.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.elasticity.layer import node_response
from tfmseries.geometry import Geometry, Grid

_ENTRIES_PER_PASS = 2**15  # small enough for the temporaries to stay in the processor's cache


def offset_table(gel: Gel, mesh: Grid) -> Floats:
    """Tabulate the response `[xx, xy, yy]` at every offset between nodes, zero in the middle."""
    x = mesh.dx * np.arange(1 - mesh.nx, mesh.nx)
    y = mesh.dy * np.arange(1 - mesh.ny, mesh.ny)
    return node_response(gel, x[None, :], y[:, None], mesh.dx, mesh.dy)


def forward_matrix(gel: Gel, geometry: Geometry) -> Floats:
    """Build M as a dense matrix, for the observed sites and the active nodes."""
    mesh = geometry.mesh
    sites, nodes = np.flatnonzero(geometry.observed), np.flatnonzero(geometry.active)
    matrix = np.empty((2, sites.size, 2, nodes.size))
    site_x, site_y = geometry.sites.points()
    node_x, node_y = (axis[nodes] for axis in mesh.nodes())
    windows = None
    if geometry.aligned:
        # The response is even in the offset, so a site's row is a window of the table.
        windows = sliding_window_view(offset_table(gel, mesh), mesh.shape, axis=(1, 2))
        windows = windows[:, ::-1, ::-1]
    step = max(1, _ENTRIES_PER_PASS // nodes.size)
    for start in range(0, sites.size, step):
        rows = slice(start, start + step)
        some = sites[rows]
        if windows is None:
            x, y = site_x[some, None] - node_x, site_y[some, None] - node_y
            xx, xy, yy = node_response(gel, x, y, mesh.dx, mesh.dy)
        else:
            picked = windows[:, some // mesh.nx, some % mesh.nx]
            xx, xy, yy = picked.reshape(3, some.size, -1).take(nodes, axis=2)
        matrix[0, rows, 0], matrix[1, rows, 1] = xx, yy
        matrix[0, rows, 1] = matrix[1, rows, 0] = xy
    return matrix.reshape(geometry.matrix_shape)


class Convolution:
    """M from a mesh to its own nodes, by FFT on the doubled grid. It is its own adjoint."""

    def __init__(self, table: Floats) -> None:
        self.shape = ny, nx = (table.shape[1] + 1) // 2, (table.shape[2] + 1) // 2
        # OpenCV's FFT is fastest on multiples of eight, and when it is not told of the empty rows.
        self.padded = tuple(8 * fft.next_fast_len(-(-size // 4), True) for size in self.shape)
        wrapped = np.zeros((3, *self.padded))
        wrapped[:, : 2 * ny - 1, : 2 * nx - 1] = table
        symbol = fft.rfft2(np.roll(wrapped, (1 - ny, 1 - nx), axis=(1, 2))).real
        # OpenCV packs real and imaginary parts side by side, but down the first and last column.
        packed = symbol.repeat(2, axis=2)[:, :, 1:-1].copy()
        packed[:, :, [0, -1]] = symbol[:, (np.arange(self.padded[0]) + 1) // 2][:, :, [0, -1]]
        self._symbols = {np.dtype(kind): packed.astype(kind) for kind in ("f4", "f8")}

    def __call__(self, traction: Floats) -> Floats:
        """Return the displacement of traction fields `[frame, component, node]`."""
        (ny, nx), symbol = self.shape, self._symbols[traction.dtype]
        displacement = np.empty_like(traction)
        for field, result in zip(traction, displacement, strict=True):
            waves = np.zeros((2, *self.padded), traction.dtype)
            waves[:, :ny, :nx] = field.reshape(2, ny, nx)
            for part in waves:
                cv2.dft(part, part)
            crossed = waves[::-1] * symbol[1]
            waves *= symbol[::2]
            waves += crossed
            for part in waves:
                cv2.dft(part, part, cv2.DFT_INVERSE | cv2.DFT_SCALE)
            result[:] = waves[:, :ny, :nx].reshape(2, -1)
        return displacement


def linear_operator(gel: Gel, mesh: Grid) -> LinearOperator:
    """Wrap M, from a mesh to its own nodes, as a SciPy `LinearOperator`."""
    convolve = Convolution(offset_table(gel, mesh))

    def apply(columns: Floats) -> Floats:
        fields = np.array(np.transpose(columns), float).reshape(-1, 2, mesh.size)
        return convolve(fields).reshape(-1, 2 * mesh.size).T

    return LinearOperator((2 * mesh.size,) * 2, apply, apply, apply, float, apply)
