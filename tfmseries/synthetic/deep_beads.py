"""Bead movies in which each bead lies at its own depth, and is blurred by its distance from focus."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.geometry import Grid
from tfmseries.synthetic.adhesions import adhesion_traction
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene
from tfmseries.synthetic.depth import DisplacedGel
from tfmseries.synthetic.ordinary.microscope import DEFOCUS, gaussian_spots
from tfmseries.units import SURFACE, DepthRange

_FINE = 0.4  # µm; the step on which the traction is drawn, two thirds of an adhesion's width


@dataclass(frozen=True, eq=False)
class DeepBeadMovie(BeadMovie[CellScene]):
    """Beads fill `depths` of a half-space evenly, and the `focus` is so many µm below its surface.

    `area_per_bead` counts the beads of all depths. Clumps are not drawn.
    """

    depths: DepthRange = SURFACE
    focus: float = 0.0

    @cached_property
    def _depth(self) -> Floats:
        rng = np.random.default_rng([self.seed, 7, 0])
        return rng.uniform(self.depths.low, self.depths.high, self._layout[1].size)

    @cached_property
    def _beads(self) -> tuple[Floats, Floats, Floats]:
        positions, brightness = self._layout
        x, y = positions * self.pixel_size
        grid = Grid.covering(x, y, _FINE)
        nodes, moved = np.meshgrid(grid.x, grid.y), []
        for cell in self.scene.cells:
            traction = adhesion_traction(cell, *nodes)
            gel = DisplacedGel(traction, grid, self.scene.gel, self.depths.low, self.depths.high)
            moved.append(gel.at(x, y, self._depth) / self.pixel_size)
        return positions, np.array(moved), brightness

    def _light(self, beads: Floats, clumps: Floats, blur: float, swelling: float) -> Floats:
        defocus = DEFOCUS * (self._depth - self.focus) / self.pixel_size
        sizes = np.hypot(np.hypot(self.bead_size, blur), defocus)
        peaks = self._layout[1] * (self.bead_size / sizes) ** 2
        return gaussian_spots(beads, sizes, peaks, self.shape)
