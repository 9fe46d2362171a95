"""Scores for the traction map of every method, whatever its mesh."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

from tfmseries.arrays import Floats
from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene

_FINE = 0.25  # µm; under half of an adhesion's width
_MARGIN = 4.0  # µm of the image's rim that no lattice of windows reaches
_ON_ADHESION = 0.2  # of the true peak


def map_error(
    traction: xr.Dataset, frame: int, movie: BeadMovie[CellScene], blur: float = 0.0
) -> float:
    """|t − t_true| / |t_true| on one fine mesh, both seen through a Gaussian of `blur` µm.

    The result is taken as bilinear between its nodes, as M takes it, and as zero beyond them.
    """
    rows, columns = (
        np.arange(_MARGIN, size * movie.pixel_size - _MARGIN, _FINE) for size in movie.shape
    )
    x, y = np.meshgrid(columns, rows)
    nodes = traction["y"].values, traction["x"].values
    found = [
        RegularGridInterpolator(
            nodes, traction[name][frame].values, bounds_error=False, fill_value=0
        )((y, x))
        for name in ("tx", "ty")
    ]
    found, truth = ndimage.gaussian_filter(
        [found, movie.scene.traction(frame, x, y)], blur / _FINE, axes=(2, 3)
    )
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def coverage(frame: xr.Dataset, truth: Callable[[Floats, Floats], Floats]) -> tuple[float, float]:
    """Return the shares of one frame's 95% intervals that hold, on the adhesions and off them.

    `truth` gives the traction `[component, y, x]` on axes x and y. It is seen through a Gaussian
    whose width at half height is the frame's `resolution`.
    """
    if not np.isfinite(blur := frame["resolution"].item() / np.sqrt(8 * np.log(2))):
        return np.nan, np.nan
    nodes = frame["x"].values, frame["y"].values
    x, y = (np.arange(axis[0] - _MARGIN, axis[-1] + _MARGIN, _FINE) for axis in nodes)
    columns, rows = (
        np.exp(-((coarse[:, None] - fine) ** 2) / (2 * blur**2))
        for coarse, fine in zip(nodes, (x, y), strict=True)
    )
    seen = rows @ truth(x, y) @ columns.T * _FINE**2 / (2 * np.pi * blur**2)
    found, std = (np.array([frame[f"t{axis}{end}"] for axis in "xy"]) for end in ("", "_std"))
    held, size = np.abs(found - seen) < 1.96 * std, np.hypot(*seen)
    on = size > _ON_ADHESION * size.max()
    return float(held[:, on].mean()), float(held[:, ~on].mean())
