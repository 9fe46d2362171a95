"""One set of sites for all frames, and each frame's vectors put in their places."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tfmseries import limits
from tfmseries.arrays import Floats, Ints
from tfmseries.errors import InputError
from tfmseries.geometry import Grid, Sites
from tfmseries.io.vectors.grids import find_sites, locate

# Beads are kept as they are while all frames together have at most this many times a frame's.
_MOST_TURNOVER = 4


@dataclass(frozen=True, eq=False)
class VectorLayout:
    """The sites that all frames share, in the files' own unit and axes, from frame `name`."""

    sites: Sites
    name: str
    interpolated: bool = False

    @classmethod
    def of(cls, sample: dict[str, Floats], every: Iterable[Floats]) -> "VectorLayout":
        """Find the sites from a `sample` of frames by name; for scattered beads, from `every` frame."""
        name = max(sample, key=lambda each: len(sample[each]))
        sites = find_sites(*sample[name].T[:2])
        if sites.gridded and sites.size > len(sample[name]):  # it may lack a whole edge
            wider = find_sites(*np.unique(np.vstack(list(sample.values()))[:, :2], axis=0).T)
            sites = (
                wider
                if wider.gridded and np.isclose(wider.spacing(), sites.spacing(), rtol=0.01)
                else sites
            )
        if sites.gridded:
            limits.check(name, sites.size, limits.VECTORS, "vectors a frame")
            return cls(sites, name)
        usual, spacing = sites.size, sites.spacing()
        for rows in every:
            new = rows[locate(sites, *rows.T[:2]) < 0]
            if new.size:
                sites = Sites(
                    np.append(sites.x, new[:, 0]), np.append(sites.y, new[:, 1]), gridded=False
                )
            if sites.size > _MOST_TURNOVER * usual:
                grid = Grid.covering(sites.x, sites.y, spacing)
                limits.check(name, grid.size, limits.VECTORS, "vectors a frame")
                return cls(Sites(grid.x, grid.y, gridded=True), name, interpolated=True)
        return cls(sites, name)

    def place(self, rows: Floats, name: str) -> Floats:
        """Arrange a frame's rows as `[component, site]`, with NaN where it has no vector."""
        field = np.full((2, self.sites.size), np.nan)
        if self.interpolated:
            from scipy.interpolate import griddata

            rows = rows[np.isfinite(rows).all(axis=1)]
            return (
                griddata(rows[:, :2], rows[:, 2:], self.sites.points()).T
                if len(rows) > 3
                else field
            )
        index = locate(self.sites, rows[:, 0], rows[:, 1])
        if (index < 0).any() or (self.sites.gridded and self._is_smaller_grid(index)):
            raise InputError(
                f"{name} is on another grid than {self.name}. Track all frames with the same windows."
            )
        if np.bincount(index).max(initial=0) > 1:
            raise InputError(
                f"{name} has several vectors at one place. If it holds several frames, name the "
                "column that tells them apart: --columns frame=NAME."
            )
        field[:, index] = rows[:, 2:].T
        return field

    def _is_smaller_grid(self, index: Ints) -> bool:
        """Tell whether the sites fill a smaller rectangle, which is a grid of its own."""
        if not 3 < index.size < self.sites.size:
            return False
        rows, columns = (np.unique(each).size for each in np.divmod(index, self.sites.x.size))
        return bool(rows * columns == index.size)
