"""What the user has drawn: a mask, a noise region and outlines of cells.

They are opened and checked before any frame is tracked, and placed once the drift is known.
"""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.errors import InputError
from tfmseries.geometry import Grid
from tfmseries.io.regions.cells import open_cells
from tfmseries.io.regions.coverage import Coverage, Region
from tfmseries.io.regions.region import open_region
from tfmseries.io.series import Series
from tfmseries.noise.gauge import MIN_VECTORS
from tfmseries.options.solving import SolvingOptions
from tfmseries.pipeline.measure.stage import Displacement
from tfmseries.stress.regions import at_edge, widths

_FEWEST_ACROSS = 2.5  # nodes across an outline; with fewer than three, none lies inside
_ENOUGH_ACROSS = 4
_FINER = 6  # the outline is measured on a mesh that is this much finer


@dataclass(frozen=True, eq=False)
class DrawnOnSites:
    """Which vectors lie in the mask and in the noise region."""

    mask: Coverage | None
    noise_region: Coverage | None


@dataclass(frozen=True, eq=False)
class Drawn:
    """Which nodes of the mesh lie in the mask and in each cell."""

    mask: Coverage | None
    cells: list[Coverage] | None
    on_sites: DrawnOnSites


@dataclass(frozen=True, eq=False)
class Drawings:
    """The drawings as their files give them."""

    mesh: Grid
    mask: Region | None
    mask_name: str
    noise_region: Region | None
    cells: list[Region] | None

    @classmethod
    def open(cls, series: Series, options: SolvingOptions, mesh: Grid) -> "Drawings":
        """Read them, and refuse one that does not fit the recording."""
        cell, frames = options.cell, series.source_frames
        mask = region = cells = None
        name = cell.mask if isinstance(cell.mask, str) else "--mask"
        if cell.mask is not None:
            mask = open_region(cell.mask, series, "--mask", cell.mask_scale)
            _check_mask(mask.cover(*mesh.nodes(), frames[:1]), name, frames[:1])
        if (given := options.noise.noise_region) is not None:
            region = open_region(given, series, "--noise-region", cell.mask_scale)
            check_noise_region(region.cover(*series.sites.points(), frames[:1]).ever())
        if cell.drawn_cells is not None:
            cells = open_cells(cell.drawn_cells, series, cell.mask_scale)
            if not any(each.cover(*mesh.nodes(), frames).bits.any() for each in cells):
                raise InputError(
                    "no cell of --cells lies where the vectors are. Check that they belong together."
                )
        if cell.stress and mask:
            _check_widths({"the mask": mask}, mesh, frames)
        elif cell.stress and cells:
            _check_widths({f"cell {n}": each for n, each in enumerate(cells, 1)}, mesh, frames)
        return cls(mesh, mask, name, region, cells)

    @property
    def files(self) -> list[Region]:
        """One region for each file, with what its reader had to say."""
        return [each for each in (self.mask, self.noise_region, *(self.cells or [])[:1]) if each]

    def placed(self, displacement: Displacement) -> Drawn:
        """Place the drawings in every frame, allowing for the drift of the stage."""
        frames, drift = displacement.source_frames, displacement.drift()
        nodes, sites = self.mesh.nodes(), displacement.sites.points()

        def cover(region: Region | None, points: tuple[Floats, Floats]) -> Coverage | None:
            return None if region is None else region.cover(*points, frames, drift)

        if (mask := cover(self.mask, nodes)) is not None:
            _check_mask(mask, self.mask_name, frames)
        cells = None if self.cells is None else [c.cover(*nodes, frames, drift) for c in self.cells]
        on_sites = DrawnOnSites(cover(self.mask, sites), cover(self.noise_region, sites))
        return Drawn(mask, cells, on_sites)


def check_enough(vectors: int) -> None:
    """Refuse a recording whose best frame has too few vectors."""
    if vectors < MIN_VECTORS:
        raise InputError(
            f"no frame has more than {vectors} usable vectors, and traction needs at least "
            f"{MIN_VECTORS}. Check the input."
        )


def check_noise_region(region: Bools) -> None:
    """Refuse a noise region that holds too few vectors."""
    if region.sum() < MIN_VECTORS:
        raise InputError(
            f"--noise-region holds {region.sum()} vectors and needs at least {MIN_VECTORS}. "
            "Make it larger, and check that it lies within the field."
        )


def _check_mask(mask: Coverage, name: str, frames: Ints) -> None:
    if (empty := ~mask.bits.any(axis=1)[mask.drawing]).any():
        raise InputError(
            f"{name} is empty where the vectors are, in frame {frames[empty][0]}. "
            "It must enclose the cell, or be non-zero inside it."
        )


def _check_widths(regions: dict[str, Region], mesh: Grid, frames: Ints) -> None:
    """Refuse outlines that are too thin to carry a stress. Those that touch count as one."""
    covers = [region.cover(*mesh.nodes(), frames) for region in regions.values()]
    drawings = np.column_stack([cover.drawing for cover in covers])
    for frame in np.unique(drawings, axis=0, return_index=True)[1]:
        inside = np.array([cover.at(frame[None])[0].reshape(mesh.shape) for cover in covers])
        across = widths(np.logical_or.reduce(inside), 1)
        for (name, region), own in zip(regions.items(), inside, strict=True):
            if across[own].max(initial=0) < _FEWEST_ACROSS and not at_edge(own).any():
                _refuse_thin(name, region, mesh, frames[[frame]])


def _refuse_thin(name: str, region: Region, mesh: Grid, frame: Ints) -> None:
    """Raise, unless the region is absent from this frame."""
    fine = replace(
        mesh, dx=mesh.dx / _FINER, dy=mesh.dy / _FINER, nx=mesh.nx * _FINER, ny=mesh.ny * _FINER
    )
    inside = region.cover(*fine.nodes(), frame).ever().reshape(fine.shape)
    if width := widths(inside, fine.dx).max():
        step = min(width / _ENOUGH_ACROSS, mesh.dx / 2)
        raise InputError(
            f"{name} is only about {width:.2g} um wide in frame {frame[0]}, too thin for --stress on "
            f"a mesh of {mesh.dx:.3g} um. Add --mesh {step:.2g}um, or draw it wider."
        )
