"""Arrows and outlines as plain coordinates in µm, for any plotting library."""

from typing import Any

import contourpy
import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats
from tfmseries.geometry import Grid, Sites
from tfmseries.io.pictures import Box
from tfmseries.shape.polygon import Shape
from tfmseries.views.recording import Recording

_FAINTEST = 0.05  # of the scale; shorter arrows would be dots
_LONGEST = 2.0  # patches, for a vector at the top of the scale
BARB = 0.3 * np.exp(2.7j)


def arrows(
    sites: Sites, field: Floats, scale: float, box: Box, across: int
) -> tuple[Floats, float]:
    """Make an arrow for the mean vector of each patch. Also return the µm drawn for one unit."""
    left, top, right, bottom = box
    size = sites.spacing() * np.ceil(max(right - left, bottom - top) / across / sites.spacing())
    present, length = np.isfinite(field[0]), _LONGEST * size / scale
    x, y = (axis[present] for axis in sites.points())
    patch = np.unique((y - top) // size * 1e4 + (x - left) // size, return_inverse=True)[1]
    x, y, dx, dy = (np.bincount(patch, v) / np.bincount(patch) for v in (x, y, *field[:, present]))
    shown = np.hypot(dx, dy) > _FAINTEST * scale
    return strokes((x + 1j * y)[shown], (dx + 1j * dy)[shown] * length), length


def strokes(tail: Any, shaft: Any) -> Floats:
    """Turn arrows, given as complex numbers, into `[x0, y0, x1, y1]`: shafts, then barbs."""
    tip = tail + shaft
    starts = np.tile(tip, 3)
    ends = np.concatenate([tail, tip + shaft * BARB, tip + shaft * np.conj(BARB)])
    return np.column_stack([starts.real, starts.imag, ends.real, ends.imag])


def cell_outlines(recording: Recording, frame: int) -> dict[int, list[Floats]]:
    """Trace the border of the mask, or else of each cell, as pieces `[vertex, xy]` by number."""
    labels = recording.region_labels(frame)
    return {} if labels is None else _outlines(labels, recording.mesh, recording.mesh)


def own_shapes(recording: Recording, frame: int) -> dict[int, Shape]:
    """Pick the cells' own outlines that hold in a frame. That of a crawling cell does in one."""
    return {
        number: shape
        for number, shape in recording.outlines.items()
        if number and np.isfinite(recording.cells[number].trace("force_per_area")[frame])
    }


def own_outlines(recording: Recording, frame: int, cell: int | None = None) -> Floats:
    """Join the outlines that the picture gave, of one `cell` or all, with NaN between the rings."""
    rings: list[Any] = [np.zeros(0, complex)]
    for number, shape in own_shapes(recording, frame).items():
        if cell in (None, number) and recording.tree["outlines"].attrs["from_picture"]:
            rings += [np.r_[ring, ring[0], complex(np.nan, np.nan)] for ring in shape.rings]
    joined = np.concatenate(rings)
    return np.column_stack([joined.real, joined.imag])


def noise_outlines(recording: Recording, frame: int) -> dict[int, list[Floats]]:
    """Trace the border of the region in which the noise was measured, if there is one."""
    if "noise_region" not in recording.displacement:
        return {}
    inside = recording.displacement.variables["noise_region"][frame].values
    return _outlines(inside, recording.vector_sites, recording.mesh)


def _outlines(inside: Any, sites: Sites, mesh: Sites) -> dict[int, list[Floats]]:
    x, y = sites.x, sites.y
    if not sites.gridded:  # each mesh node goes with its nearest bead
        nearest = KDTree(np.column_stack([x, y])).query(np.column_stack(mesh.points()))[1]
        inside, x, y = inside[nearest].reshape(mesh.shape), mesh.x, mesh.y
    x, y = (np.pad(axis, 1, mode="reflect", reflect_type="odd") for axis in (x, y))
    return {
        int(number): [
            np.asarray(piece)
            for piece in contourpy.contour_generator(x, y, np.pad(inside == number, 1)).lines(0.5)
        ]
        for number in np.unique(inside[inside > 0])
    }


def smooth_outline(borders: dict[int, list[Floats]]) -> Floats:
    """Smooth the mesh's stairs out of borders, and join them with NaN between the pieces."""
    pieces = (_rounded(piece) for each in borders.values() for piece in each)
    return np.vstack([np.zeros((0, 2)), *(part for p in pieces for part in (p, [[np.nan] * 2]))])


def _rounded(ring: Floats) -> Floats:
    corners = ring[:-1]
    for _ in range(2):
        corners = (np.roll(corners, 1, axis=0) + 2 * corners + np.roll(corners, -1, axis=0)) / 4
    return np.vstack([corners, corners[:1]])


def round_below(value: float) -> float:
    """Round down to one of 1, 2, 5, 10, 20 and so on."""
    power = 10 ** np.floor(np.log10(value))
    return float(max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)))


def box_of(grid: Grid) -> Box:
    """Return the box that a grid's cells fill."""
    x, y = grid.dx / 2, grid.dy / 2
    return grid.x0 - x, grid.y0 - y, grid.x[-1] + x, grid.y[-1] + y
