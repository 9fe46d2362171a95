"""A generous region around each cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from tfmseries.arrays import Complexes, Floats, Ints
from tfmseries.model.grouping import Group, core_of
from tfmseries.model.loads import Loads

_WIDTHS = 2.0  # of a load, within which lies most of its traction
_MARGIN_OF_LENGTH = 0.1  # smoothing spreads the traction of a map further
_MARGIN_IN_TILES = 1.5
_AWAY_FROM_REST = 0.05  # the share of the mean map in a cell's course, from which its sign counts
_CORNERS = np.exp(2j * np.pi * np.arange(16) / 16)


@dataclass(frozen=True, eq=False)
class Outline:
    """A cell at one moment. Its region is the hull of the circles of `radii` around its `core`."""

    core: Complexes  # the places of its stronger loads
    radii: Floats
    centre: complex
    strength: float
    whole: bool
    pushes: bool  # outward, as it seems to if the relaxed and the loaded image are swapped

    @classmethod
    def of(cls, cell: Group, loads: Loads, tile: float) -> "Outline":
        """Describe a group of these loads, which were found on tiles with sides of `tile`."""
        core = core_of(cell, loads)
        place = loads.place[core]
        margin = max(
            _MARGIN_OF_LENGTH * np.abs(place[:, None] - place).max(), _MARGIN_IN_TILES * tile
        )
        centre = complex(np.average(loads.place[cell.members], weights=np.abs(cell.pull)))
        pushes = bool(cell.whole and cell.course[0] < -_AWAY_FROM_REST)
        return cls(
            place, _WIDTHS * loads.width[core] + margin, centre, cell.strength, cell.whole, pushes
        )

    @property
    def length(self) -> float:
        """The length of its region."""
        return float(np.abs(self.core[:, None] - self.core).max() + 2 * self.radii.min())

    def distances(self, nodes: Complexes) -> Floats:
        """Return each node's distance from the nearest load; infinite outside the region."""
        rim = (self.core[:, None] + self.radii[:, None] * _CORNERS).ravel()
        sides = ConvexHull(np.c_[rim.real, rim.imag]).equations
        inside = (np.c_[nodes.real, nodes.imag, np.ones(nodes.size)] @ sides.T < 0).all(axis=1)
        away = np.full(nodes.size, np.inf)
        away[inside] = np.abs(nodes[inside, None] - self.core).min(axis=1, initial=np.inf)
        return away


def owners(outlines: Sequence[Outline | None], nodes: Complexes) -> Ints:
    """Return the index of the cell that each node belongs to, or −1. The nearest load decides."""
    outside = np.full(nodes.size, np.inf)
    away = np.array([outside, *(each.distances(nodes) if each else outside for each in outlines)])
    return away.argmin(axis=0) - 1
