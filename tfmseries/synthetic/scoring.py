"""One score for the traction map of every method, whatever its mesh."""

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

from tfmseries.synthetic.beads import BeadMovie
from tfmseries.synthetic.cells import CellScene

_FINE = 0.25  # µm; under half of an adhesion's width
_MARGIN = 4.0  # µm of the image's rim that no lattice of windows reaches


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
