"""A pair of images that is hard to track: thirty steep adhesions, on dim and large beads."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tfmseries.arrays import Floats
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.synthetic.adhesions import Adhesion, adhesion_traction, balanced
from tfmseries.synthetic.depth import DisplacedGel
from tfmseries.synthetic.ordinary.microscope import expose, gaussian_spots

PIXEL_SIZE = 0.1  # µm
GEL = Gel(1e4)
_ADHESIONS = 30
_LENGTH, _WIDTH = 1.3, 0.8  # µm, their standard deviations
_FORCE = 66.0  # nN; the strain then reaches about 0.8 on the strongest
_BEAD_SIZE = 2.4  # px, a standard deviation
_AREA_PER_BEAD = 40.0  # px²
_PHOTONS = 8.5  # at the centre of an average bead
_HAZE = 40.0
_DEEPEST = 0.6  # µm
_STEP = 0.25  # µm, of the true map


@dataclass(frozen=True, eq=False)
class SteepPair:
    """The images of a gel without and with the cell, and their truth."""

    relaxed: NDArray[np.uint16]
    loaded: NDArray[np.uint16]
    adhesions: list[Adhesion]
    gel: DisplacedGel

    def displacement(self, x: Floats, y: Floats) -> Floats:
        """Return the true displacement `[component, point]` at the beads' mean depth, in µm."""
        return self.gel.at(x, y, np.full(x.size, _DEEPEST / 2))

    def on_adhesions(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Flag the points that lie within two standard deviations of an adhesion's centre."""
        offsets = np.array([(x + 1j * y - a.place) / a.direction for a in self.adhesions])
        return np.asarray(np.hypot(offsets.real / _LENGTH, offsets.imag / _WIDTH).min(axis=0) < 2)


def steep_pair(seed: int, side: int = 900) -> SteepPair:
    """Draw a pair of `side` pixels each way. A smaller one has fewer adhesions, as far apart."""
    rng, extent = np.random.default_rng([seed, 34]), side * PIXEL_SIZE
    count = round(_ADHESIONS * side / 900)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.25, 0.25, count)) / count
    offsets = extent * rng.uniform(0.24, 0.38, count) * (np.cos(angles) + 0.9j * np.sin(angles))
    pulls = -_FORCE * rng.lognormal(0, 0.2, count) * offsets / np.abs(offsets)
    pulls = balanced(offsets - offsets.mean(), pulls)
    adhesions = [
        Adhesion(complex(extent * (0.51 + 0.48j) + offset), complex(pull), _LENGTH, _WIDTH)
        for offset, pull in zip(offsets, pulls, strict=True)
    ]
    nodes = round((extent + 4) / _STEP)
    grid = Grid(-2, -2, _STEP, _STEP, nodes, nodes)
    traction = adhesion_traction(adhesions, *np.reshape(grid.nodes(), (2, *grid.shape)))
    gel = DisplacedGel(traction, grid, GEL, 0, _DEEPEST)
    beads = round((side + 30) ** 2 / _AREA_PER_BEAD)
    places = rng.uniform(-15, side + 15, (2, beads))
    moved = (
        gel.at(places[0] * PIXEL_SIZE, places[1] * PIXEL_SIZE, rng.uniform(0, _DEEPEST, beads))
        / PIXEL_SIZE
    )
    sizes, peaks = np.full(beads, _BEAD_SIZE), _PHOTONS * rng.lognormal(0, 0.3, beads)
    relaxed, loaded = (
        expose(rng, _HAZE + gaussian_spots(each, sizes, peaks, (side, side)))
        for each in (places, places + moved)
    )
    return SteepPair(relaxed, loaded, adhesions, gel)
