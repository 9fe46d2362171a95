"""What pulls on the gel: single cells and sheets, each at its full contraction."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage, special

from tfmseries.arrays import Floats
from tfmseries.geometry import Grid
from tfmseries.synthetic.adhesions import Adhesion, adhesion_traction, balanced
from tfmseries.synthetic.ordinary.ranges import any_direction, log_uniform
from tfmseries.synthetic.sheets import SheetScene

SHEET_BORDER = 40.0  # µm by which a sheet's traction goes on beyond the field
_FADE = 20.0  # µm over which it then fades
_EDGE_WIDTH = 2.5  # µm, the sd of the band that pulls along a free edge


@dataclass(frozen=True)
class Cell:
    """An elliptic cell whose adhesions balance. Places are x + iy in µm, from its `centre`."""

    centre: complex
    axis: complex
    length: float
    width: float
    broad: bool  # whether it has a few broad adhesions, or many small ones
    adhesions: tuple[Adhesion, ...]

    def outline(self) -> Any:
        """Return points on the cell's rim."""
        turn = np.exp(2j * np.pi * np.arange(120) / 120)
        return self.centre + self.axis * (self.length * turn.real + 1j * self.width * turn.imag) / 2

    def traction(self, grid: Grid) -> Floats:
        """Return the traction in Pa, as `[component, y, x]`."""
        x, y = np.reshape(grid.nodes(), (2, *grid.shape))
        x, y = x - self.centre.real, y - self.centre.imag
        traction = np.zeros((2, *grid.shape))
        for each in self.adhesions:
            near = np.ix_(
                np.abs(y[:, 0] - each.place.imag) < 5 * each.length,
                np.abs(x[0] - each.place.real) < 5 * each.length,
            )
            traction[:, near[0], near[1]] += adhesion_traction([each], x[near], y[near])
        return traction

    def contractile_force(self) -> float:
        """Return the sum in nN of the traction towards the centre, by Gauss and Hermite's rule."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(8)
        shares, total = np.outer(weights, weights) / (2 * np.pi), 0.0
        for each in self.adhesions:
            spread = each.length * nodes[:, None] + 1j * each.width * nodes
            places = each.place + each.direction * spread
            total -= np.sum(shares * (np.conj(each.force) * places).real / np.abs(places))
        return float(total)


def draw_cell(rng: np.random.Generator, force: float) -> Cell:
    """Draw a cell of this contractile `force` in nN, 40 to 75 µm long, that pulls at its ends."""
    length, axis, broad = rng.uniform(40, 75), any_direction(rng), bool(rng.random() < 0.5)
    width = length / rng.uniform(2.5, 6)
    count = 2 * int(rng.integers(2, 6) if broad else rng.integers(6, 18))
    long = rng.uniform(2.5, 4) if broad else rng.uniform(1, 1.6)
    wide = min(0.6 * long, width / 4) if broad else rng.uniform(0.6, 0.8)
    along = rng.uniform(0.55, 1, count) * (length / 2 - 1.5 * long) * (-1) ** np.arange(count)
    room = width / 2 * np.sqrt(1 - (2 * along / length) ** 2) - wide / 2
    places = along + 1j * rng.uniform(-1, 1, count) * room
    pulls = -(places.real + 0.6j * places.imag)
    pulls *= rng.lognormal(0, 0.35, count) * np.exp(1j * rng.normal(0, 0.12, count)) / np.abs(pulls)
    pulls = balanced(places - places.mean(), pulls)
    adhesions = tuple(
        Adhesion(complex(axis * place), complex(axis * pull), long, wide)
        for place, pull in zip(places, pulls, strict=True)
    )
    cell = Cell(0j, axis, length, width, broad, adhesions)
    scale = force / cell.contractile_force()
    return replace(cell, adhesions=tuple(replace(a, force=a.force * scale) for a in adhesions))


def beside(rng: np.random.Generator, cell: Cell, others: list[Cell]) -> Cell:
    """Move a `cell` in any direction until 10 to 30 µm lie between it and the `others`."""
    gap, step = rng.uniform(10, 30), any_direction(rng)
    rims = np.concatenate([other.outline() for other in others])
    while np.abs(cell.outline()[:, None] - rims).min() < gap:
        cell = replace(cell, centre=cell.centre + step)
    return cell


@dataclass(frozen=True)
class Sheet:
    """A layer of cells whose tension varies from place to place, and in direction."""

    tension: float  # mN/m
    length: float  # µm over which the tension varies
    edge: complex | None  # a point on its free edge, if it has one
    outward: complex  # the direction from that edge to the bare gel
    seed: int

    def cover(self, grid: Grid) -> Floats:
        """Return a map that is 1 under the sheet and 0 on bare gel."""
        x, y = np.reshape(grid.nodes(), (2, *grid.shape))
        if self.edge is None:
            return np.ones(grid.shape)
        return special.ndtr(-((x + 1j * y - self.edge) / self.outward).real / _EDGE_WIDTH)

    def traction(self, grid: Grid) -> Floats:
        """Return the divergence of the stress in Pa, faded out at the rim of the `grid`."""
        white = np.fft.rfft2(np.random.default_rng(self.seed).normal(size=(3, *grid.shape)))
        blur = (0, self.length / grid.dy, self.length / grid.dx)
        bumps = np.fft.irfft2(ndimage.fourier_gaussian(white, blur, grid.shape[1]), grid.shape)
        size, stretch, shear = bumps / bumps.std(axis=(1, 2), keepdims=True)
        tensor = np.exp(0.35 * size) * np.array([1 + 0.2 * stretch, 0.2 * shear, 1 - 0.2 * stretch])
        stress = self.tension * tensor * self.cover(grid)
        return faded(SheetScene(stress[None], grid).traction()[0], grid)


def faded(traction: Floats, grid: Grid) -> Floats:
    """Fade a sheet's traction `[component, y, x]` out at the rim of the `grid`."""
    down, across = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(n, n[::-1]) * grid.dx / _FADE, 1)) ** 2
        for n in map(np.arange, grid.shape)
    )
    return np.multiply(traction * down[:, None], across)


def draw_sheet(rng: np.random.Generator, extent: complex, *, free_edge: bool) -> Sheet:
    """Draw a sheet of 0.5 to 5 mN/m for a field of this width + i height, in µm.

    A free edge is straight, and leaves about a fifth to a half of the field bare.
    """
    outward = any_direction(rng)
    edge = extent / 2 + outward * rng.uniform(0, 0.3) * min(extent.real, extent.imag)
    tension, length = log_uniform(rng, 0.5, 5), rng.uniform(5, 10)
    return Sheet(tension, length, edge if free_edge else None, outward, int(rng.integers(2**32)))
