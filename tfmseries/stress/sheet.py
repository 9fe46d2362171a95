"""Monolayer stress microscopy: cells as a thin sheet whose stress balances traction, ∇·σ = t.

Each node of the traction's mesh is one bilinear element under an even load. The sheet's modulus
cancels, and its Poisson ratio matters little.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.geometry import Grid

SHEET_POISSON = 0.5  # cells keep their volume
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])  # of an element, as row and column
_KEPT = 64  # factorised sheets in a process; enough for the cells of an array


class ElasticSheet:
    """A finite-element model of one connected `region` `[y, x]`.

    Its rim is free, except that it may be `held` at the mesh's edge.

    Traction is `[frame, component, element]` in Pa, with the elements in the order of the mesh.
    """

    def __init__(
        self, region: Bools, mesh: Grid, *, held: bool, poisson: float = SHEET_POISSON
    ) -> None:
        self._area, places = mesh.cell_area, np.argwhere(region)
        corners = places[:, None] + _CORNERS
        numbers, self.corners = np.unique(corners @ [mesh.nx + 1, 1], return_inverse=True)
        self._freedoms: Ints = np.add.outer(2 * self.corners, [0, 1]).reshape(-1, 8)
        self._stress, self._stiffness = _element(mesh.dx, mesh.dy, poisson)
        row, column = np.divmod(numbers, mesh.nx + 1)
        fixed = np.repeat((row % mesh.ny == 0) | (column % mesh.nx == 0), 2) & held
        self.is_free = not fixed.any()
        if self.is_free:  # balanced loads put no force on three supports
            fixed[[0, 1, 2 * column.argmax() + (row[column.argmax()] == row[0])]] = True
        self._unknown = np.flatnonzero(~fixed)
        x, y = (places - places.mean(axis=0)).T[::-1] * [[mesh.dx], [mesh.dy]]
        rigid = np.reshape([[x**0, 0 * x], [0 * x, x**0], [-y, x]], (3, -1))
        self._rigid = rigid / np.maximum(np.linalg.norm(rigid, axis=1, keepdims=True), 1e-30)
        each = np.arange(len(places))
        gather = _matrix(np.ones((each.size, 8)), np.arange(8 * each.size), self._freedoms)
        self._gather = gather[:, self._unknown]
        loads: Ints = np.add.outer(each, np.tile([0, each.size], 4))
        self._load = _matrix(np.full(loads.shape, -self._area / 4), self._freedoms, loads)[
            self._unknown
        ]
        stiffness = (
            self._gather.T
            @ sparse.kron(sparse.eye_array(each.size), self._stiffness)
            @ self._gather
        )
        self._factors = splu(
            stiffness.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        self._to_stress = sparse.kron(sparse.eye_array(each.size), self._stress) @ self._gather

    def balanced(self, traction: Floats) -> Floats:
        """Remove the net force and torque, which a free sheet cannot have. The moment stays."""
        flat = traction.reshape(len(traction), -1).astype(float)
        if self.is_free:
            flat -= (flat @ self._rigid.T) @ self._rigid
        return flat.reshape(traction.shape)

    def stress(self, traction: Floats) -> Floats:
        """Solve for the stress `[frame, (xx, xy, yy), element]` in Pa µm, with tension positive."""
        found = self._to_stress @ self._moved(self.balanced(traction))
        return np.transpose(found.reshape(-1, 3, len(traction)))

    def corner_forces(self, traction: Floats) -> Floats:
        """Return the forces on each element's corners, as `[frame, element, corner, xy]` in pN."""
        traction = self.balanced(traction)
        moved = (self._gather @ self._moved(traction)).T.reshape(len(traction), -1, 8)
        elastic = (moved @ self._stiffness).reshape(len(traction), -1, 4, 2)
        return np.add(elastic, traction.swapaxes(1, 2)[:, :, None] * self._area / 4)

    def _moved(self, traction: Floats) -> Floats:
        return self._factors.solve(self._load @ traction.reshape(len(traction), -1).T)


def sheet_of(region: Bools, mesh: Grid, *, held: bool) -> ElasticSheet:
    """Return a region's sheet, factorised once however many frames and tasks ask for it."""
    return _cached(np.packbits(region).tobytes(), mesh, held)


@lru_cache(_KEPT)
def _cached(bits: bytes, mesh: Grid, held: bool) -> ElasticSheet:
    region = np.unpackbits(np.frombuffer(bits, np.uint8), count=mesh.size).reshape(mesh.shape)
    return ElasticSheet(region > 0, mesh, held=held)


def _element(dx: float, dy: float, poisson: float) -> tuple[Floats, Floats]:
    """Return the matrices from corner displacements to the central stress and to corner forces."""
    elasticity = np.array([[1, 0, poisson], [0, (1 - poisson) / 2, 0], [poisson, 0, 1]])
    down, right = 2 * _CORNERS.T - 1

    def strain(x: float, y: float) -> Floats:
        along_x, along_y = right * (1 + down * y) / (2 * dx), down * (1 + right * x) / (2 * dy)
        rows = [[along_x, 0 * down], [along_y, along_x], [0 * down, along_y]]
        return np.swapaxes(rows, 1, 2).reshape(3, 8)

    gauss = [strain(x, y) for x, y in (2 * _CORNERS - 1) / np.sqrt(3)]
    stiffness = np.mean([each.T @ elasticity @ each for each in gauss], axis=0) * dx * dy
    return elasticity @ strain(0, 0), stiffness


def _matrix(values: Floats, rows: Ints, columns: Ints) -> sparse.csr_array:
    return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))
