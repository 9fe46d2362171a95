"""Where displacements are known and where traction is sought. Lengths are in µm, y runs down."""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from tfmseries.arrays import Bools, Floats
from tfmseries.errors import InputError

# Coordinates this close to even spacing, as a share of the step, were a grid before rounding.
GRID_TOLERANCE = 0.02
_ROUNDING = 1e-5  # of a step; places that differ by less are the same


@dataclass(frozen=True)
class Grid:
    """An evenly spaced rectangular grid. Its nodes are numbered row by row."""

    x0: float
    y0: float
    dx: float
    dy: float
    nx: int
    ny: int

    @classmethod
    def through(cls, x: Floats, y: Floats) -> "Grid | None":
        """Make the grid with these ascending axes, or return None if they are not evenly spaced."""
        if min(x.size, y.size) < 2:
            return None
        dx, dy = (float(x[-1] - x[0]) / (x.size - 1), float(y[-1] - y[0]) / (y.size - 1))
        grid = cls(float(x[0]), float(y[0]), dx, dy, x.size, y.size)
        even = max(np.abs(grid.x - x).max() / dx, np.abs(grid.y - y).max() / dy) <= GRID_TOLERANCE
        return grid if even else None

    @classmethod
    def covering(cls, x: Floats, y: Floats, step: float) -> "Grid":
        """Make the smallest grid of square cells that holds these points, centred on them."""
        nx, ny = (max(2, int(np.ceil(np.ptp(axis) / step - 1e-6)) + 1) for axis in (x, y))
        x0 = float(x.min() + x.max() - (nx - 1) * step) / 2
        y0 = float(y.min() + y.max() - (ny - 1) * step) / 2
        return cls(x0, y0, step, step, nx, ny)

    @property
    def x(self) -> Floats:
        """Return the x of each column."""
        return self.x0 + self.dx * np.arange(self.nx)

    @property
    def y(self) -> Floats:
        """Return the y of each row."""
        return self.y0 + self.dy * np.arange(self.ny)

    @property
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns."""
        return self.ny, self.nx

    @property
    def size(self) -> int:
        """Return the number of nodes."""
        return self.nx * self.ny

    @property
    def cell_area(self) -> float:
        """Return the area that belongs to one node, in µm²."""
        return self.dx * self.dy

    def nodes(self) -> tuple[Floats, Floats]:
        """Return x and y of every node."""
        return np.tile(self.x, self.ny), np.repeat(self.y, self.nx)


@dataclass(frozen=True, eq=False)
class Sites:
    """The places of a series' vectors: the two axes of a grid, or one x and y for each bead."""

    x: Floats
    y: Floats
    gridded: bool

    @property
    def dims(self) -> tuple[str, ...]:
        """Return the names of the sites' dimensions in a store."""
        return ("y", "x") if self.gridded else ("bead",)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the numbers of rows and columns, or the number of beads."""
        return (self.y.size, self.x.size) if self.gridded else (self.x.size,)

    @property
    def size(self) -> int:
        """Return the number of sites."""
        return int(np.prod(self.shape))

    @property
    def grid(self) -> Grid | None:
        """Return the sites as an evenly spaced grid, or None if they are not one."""
        return Grid.through(self.x, self.y) if self.gridded else None

    def points(self) -> tuple[Floats, Floats]:
        """Return x and y of every site."""
        if self.gridded:
            return np.tile(self.x, self.y.size), np.repeat(self.y, self.x.size)
        return self.x, self.y

    def spacing(self) -> float:
        """Return the side of the square that each site has to itself."""
        if grid := self.grid:
            return float(np.sqrt(grid.cell_area))
        try:
            area = ConvexHull(np.column_stack(self.points())).volume
        except (QhullError, ValueError):
            raise InputError(
                "the vectors lie on one line and cover no area. Check the x and y columns."
            ) from None
        return float(np.sqrt(area / self.size))

    def __str__(self) -> str:
        if self.gridded:
            return f"a grid of {self.x.size} x {self.y.size} vectors"
        return f"{self.size} scattered beads"


@dataclass(frozen=True, eq=False)
class Geometry:
    """The sites in use and the nodes that may pull. With the gel, they fix the forward matrix M."""

    sites: Sites
    observed: Bools
    mesh: Grid
    active: Bools

    @classmethod
    def complete(cls, sites: Sites, mesh: Grid) -> "Geometry":
        """Make the geometry in which every site is observed and every node may pull."""
        return cls(sites, np.ones(sites.size, bool), mesh, np.ones(mesh.size, bool))

    @property
    def aligned(self) -> bool:
        """Tell whether the sites are the mesh's nodes, which makes M a convolution."""
        return self.sites.grid == self.mesh

    @property
    def symmetric(self) -> bool:
        """Tell whether M commutes with both mirror reflections."""
        if not (self.sites.gridded and self.observed.all() and self.active.all()):
            return False
        return self.aligned or all(
            self._same(own + own[::-1], nodes[0] + nodes[-1])
            for own, nodes in ((self.sites.x, self.mesh.x), (self.sites.y, self.mesh.y))
        )

    @property
    def square(self) -> bool:
        """Tell whether a symmetric M also commutes with a flip about the diagonal."""
        mesh, sites = self.mesh, self.sites
        if mesh.nx != mesh.ny or sites.x.size != sites.y.size:
            return False
        pairs = [(mesh.x, mesh.y), *([] if self.aligned else [(sites.x, sites.y)])]
        return all(self._same(x - mesh.x0, y - mesh.y0) for x, y in pairs)

    def _same(self, places: Floats, others: Floats | float) -> bool:
        return bool(np.abs(places - others).max() < _ROUNDING * self.mesh.dx)

    @property
    def matrix_shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns of M."""
        return 2 * int(self.observed.sum()), 2 * int(self.active.sum())

    def digest(self) -> str:
        """Return a key that is equal for geometries with the same M."""
        mesh = self.mesh
        digest = hashlib.sha256(f"{mesh.shape} {mesh.dx:.11g} {mesh.dy:.11g}".encode())
        places = () if self.aligned else (self.sites.x - mesh.x0, self.sites.y - mesh.y0)
        digest.update(repr((self.sites.shape, self.aligned)).encode())
        for array in (*places, self.observed, self.active):
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()
