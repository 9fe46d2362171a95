"""A regular grid of tiles, in which vectors are averaged until only neighbours share their noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tfmseries.arrays import Floats, Ints
from tfmseries.geometry import Grid, Sites

_OF_WINDOW = 0.7  # a tile's side, at which only neighbouring tiles share their noise
_BEAD_OFFSET = 0.2  # with a few beads in each window; vectors of unknown origin are given half
_MOST_TILES = 4500  # with more, the search for loads would take longer than the tracking


@dataclass(frozen=True, eq=False)
class Tiles:
    """The centres of the tiles, and the tile of each vector. Lengths are in the sites' unit."""

    grid: Grid
    of_site: Ints
    margin: float  # from the outermost centres to the edge of the image
    from_beads: bool  # whether each vector is known to be the mean of the beads in a window
    inflation: float  # the long-wave power of the tiles' noise, over that of independent noise

    @classmethod
    def over(cls, sites: Sites, shared: float = 1.0, window: float = 0.0) -> "Tiles":
        """Lay tiles over vectors that share their noise as square windows of `shared` steps do.

        `window` is the side of the interrogation window, where it is known.
        """
        spacing, (x, y) = sites.spacing(), sites.points()
        stride = max(1, round(_OF_WINDOW * shared), math.ceil(math.sqrt(sites.size / _MOST_TILES)))
        own = sites.grid
        steps = np.array([own.dx, own.dy] if own else [spacing, spacing])
        (dx, dy), (x0, y0) = stride * steps, [x.min(), y.min()] + (stride - 1) * steps / 2
        column, row = (np.rint(each).astype(int).clip(0) for each in ((x - x0) / dx, (y - y0) / dy))
        size = int(column.max()) + 1, int(row.max()) + 1
        grid = Grid(float(x0), float(y0), float(dx), float(dy), *size)
        # A tile's mean is that of two square windows in turn, of which the narrower rounds the wider.
        narrow, wide = sorted((shared, stride))
        along_one_axis = wide / stride / (1 - (narrow**2 - 1) / (3 * narrow * wide))
        margin = (max(window, shared * spacing) + (stride - 1) * spacing) / 2
        return cls(grid, row * grid.nx + column, margin, window > 0, along_one_axis**2)

    @property
    def side(self) -> float:
        """The side of a tile."""
        return float(np.sqrt(self.grid.cell_area))

    @property
    def bead_offset(self) -> float:
        """How many tiles lie between a vector's place and the centre of the beads that it follows."""
        return _BEAD_OFFSET if self.from_beads else _BEAD_OFFSET / 2

    def means(self, values: Floats) -> Floats:
        """Average `[..., site]` into `[..., y, x]`. A tile without any value is NaN."""
        rows = values.reshape(-1, values.shape[-1]).T
        there = np.isfinite(rows)
        sums, counts = self._sum @ np.where(there, rows, 0), self._sum @ there.astype(np.float32)
        means = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
        return means.T.reshape(*values.shape[:-1], *self.grid.shape)

    def errors(self, errors: Floats) -> Floats:
        """Return the sd `[y, x]` of each tile's mean, given that of each vector, or NaN."""
        counts = np.reshape(self._sum @ np.isfinite(errors).astype(float), self.grid.shape)
        return np.sqrt(self.means(np.square(errors)) / np.maximum(counts, 1))

    @cached_property
    def _sum(self) -> sparse.csr_array:
        places = self.of_site, np.arange(self.of_site.size)
        ones = np.ones(self.of_site.size, np.float32)
        return sparse.csr_array((ones, places), (self.grid.size, self.of_site.size))
