"""Refusing outlines that are too thin to carry a stress on the mesh, before any work is done."""

from dataclasses import replace

import numpy as np

from tfmseries.arrays import Ints
from tfmseries.errors import InputError
from tfmseries.geometry import Grid
from tfmseries.io.regions.coverage import Region
from tfmseries.stress.regions import at_edge, widths

_FEWEST_ACROSS, _ENOUGH_ACROSS = 2.5, 4  # nodes; with fewer than three, none lies inside
_FINER = 6  # the outline is measured on a mesh that is this much finer


def check_thickness(regions: dict[str, Region], mesh: Grid, frames: Ints) -> None:
    """The `regions` are by name. Those that touch lend each other their width."""
    covers = [region.cover(*mesh.nodes(), frames) for region in regions.values()]
    drawings = np.column_stack([cover.drawing for cover in covers])
    for frame in np.unique(drawings, axis=0, return_index=True)[1]:
        inside = np.array([cover.at(frame[None])[0].reshape(mesh.shape) for cover in covers])
        across = widths(np.logical_or.reduce(inside), 1)
        for (name, region), own in zip(regions.items(), inside, strict=True):
            if across[own].max(initial=0) < _FEWEST_ACROSS and not at_edge(own).any():
                _refuse(name, region, mesh, frames[[frame]])


def _refuse(name: str, region: Region, mesh: Grid, frame: Ints) -> None:
    """Unless the region is absent from this frame."""
    fine = replace(
        mesh, dx=mesh.dx / _FINER, dy=mesh.dy / _FINER, nx=mesh.nx * _FINER, ny=mesh.ny * _FINER
    )
    if width := widths(
        region.cover(*fine.nodes(), frame).ever().reshape(fine.shape), fine.dx
    ).max():
        step = min(width / _ENOUGH_ACROSS, mesh.dx / 2)
        raise InputError(
            f"{name} is only about {width:.2g} um wide in frame {frame[0]}, too thin for --stress on "
            f"a mesh of {mesh.dx:.3g} um. Add --mesh {step:.2g}um, or draw it wider."
        )
