"""Arrows, outlines and scale bars as plain coordinates in µm, for any plotting library."""

import contourpy
import numpy as np
from scipy.spatial import KDTree

from tfmseries.arrays import Floats
from tfmseries.views.recording import Recording

_ARROWS_ACROSS = 26
_FAINTEST = 0.05  # of the scale; shorter arrows would be dots
_BARB = 0.3 * np.exp(2.7j)


def arrows(recording: Recording, layer: str, field: Floats, scale: float) -> Floats:
    """Strokes `[x0, y0, x1, y1]`: the mean vector of each patch of the field, with two barbs."""
    left, top, right, bottom = recording.bounds
    sites = recording.sites(layer)
    size = sites.spacing() * np.ceil(
        max(right - left, bottom - top) / _ARROWS_ACROSS / sites.spacing()
    )
    present = np.isfinite(field[0])
    x, y = (axis[present] for axis in sites.points())
    patch = np.unique((y - top) // size * 1e4 + (x - left) // size, return_inverse=True)[1]
    x, y, dx, dy = (np.bincount(patch, v) / np.bincount(patch) for v in (x, y, *field[:, present]))
    shown = np.hypot(dx, dy) > _FAINTEST * scale
    tail, shaft = (x + 1j * y)[shown], (dx + 1j * dy)[shown] / scale * 2.5 * size
    tip = tail + shaft
    starts, ends = (
        np.tile(tip, 3),
        np.concatenate([tail, tip + shaft * _BARB, tip + shaft * np.conj(_BARB)]),
    )
    return np.column_stack([starts.real, starts.imag, ends.real, ends.imag])


def outline(recording: Recording, name: str, frame: int) -> Floats:
    """The border of `mask` or `noise_region` as `[vertex, xy]`, with NaN between its pieces."""
    inside, sites = (
        recording.region(name, frame),
        recording.sites("traction" if name == "mask" else "displacement"),
    )
    if inside is None or not inside.any():
        return np.zeros((0, 2))
    x, y = sites.x, sites.y
    if not sites.gridded:  # each mesh node goes with its nearest bead
        mesh = recording.sites("traction")
        nearest = KDTree(np.column_stack([x, y])).query(np.column_stack(mesh.points()))[1]
        inside, x, y = inside[nearest].reshape(mesh.shape), mesh.x, mesh.y
    x, y = (np.pad(axis, 1, mode="reflect", reflect_type="odd") for axis in (x, y))
    regions = (np.pad(inside == number, 1) for number in np.unique(inside[inside > 0]))
    pieces = [p for each in regions for p in contourpy.contour_generator(x, y, each).lines(0.5)]
    return np.vstack([np.vstack([np.asarray(piece), [np.nan, np.nan]]) for piece in pieces])


def scale_bar(recording: Recording) -> tuple[float, float, float, str]:
    """Its left and right end, its height and its label."""
    left, top, right, bottom = recording.bounds
    power = 10 ** np.floor(np.log10((right - left) / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= (right - left) / 4)
    end = right - 0.05 * (right - left)
    return end - length, end, bottom - 0.05 * (bottom - top), f"{length:g} µm"
