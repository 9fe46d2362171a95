"""From what `--cells` names to a region for each cell."""

from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.movies.formats import is_image
from tfmseries.io.regions.cellpose import is_cellpose_mask, refuse_pickled
from tfmseries.io.regions.coverage import Region
from tfmseries.io.regions.outlines import read_polygons, read_rois
from tfmseries.io.regions.polygons import from_polygons
from tfmseries.io.regions.rasters import Image, from_images
from tfmseries.io.regions.region import mask_movie
from tfmseries.io.series import Series

_MOST_CELLS = 200  # an image with more values than this is a picture, not labels


def open_cells(given: Any, series: Series, scale: float | None) -> list[Region]:
    """Read a region for each cell, in the order of the labels or of the file's outlines."""
    if not isinstance(given, str):
        images = np.asarray(given)
        if images.ndim not in (2, 3) or images.dtype.kind not in "biuf":
            raise InputError("--cells must be auto, none, a file, or an array of labels.")
        images = images.reshape(-1, *images.shape[-2:])
        return _labelled(images.__getitem__, images.shape, series, "--cells", scale)
    if not (Path(given).exists() or "*" in given):
        raise InputError(f"--cells {given} is neither auto, none nor a file that exists.")
    refuse_pickled(files := paths.expand([given]))
    if pictures := [file for file in files if is_image(file)]:
        movie = mask_movie(pictures, given)
        return _labelled(
            lru_cache(4)(movie.frame), (len(movie), *movie.shape), series, given, scale
        )
    rois = files[0].suffix.lower() in (".roi", ".zip")
    shapes = [s for file in files for s in (read_rois(file) if rois else read_polygons(file)[0])]
    if len({shape.frame for shape in shapes}) > 1:
        raise InputError(
            f"{given} has outlines on several frames, and does not say which are the same cell. "
            "Give one outline for each cell, or a stack of label images."
        )
    return [from_polygons([shape], series, given, scale) for shape in shapes]


def _labelled(
    image: Image, shape: tuple[int, ...], series: Series, name: str, scale: float | None
) -> list[Region]:
    values: set[float] = set()
    for number in range(shape[0]):
        values |= set(np.unique(np.nan_to_num(image(number))).tolist()) - {0}
        too_many = len(values) > _MOST_CELLS and not is_cellpose_mask(name)
        if too_many or any(value % 1 for value in values):
            raise InputError(
                f"{name} is not a label image. Each cell needs one whole number, and the rest 0."
            )
    if not values:
        raise InputError(f"{name} is 0 everywhere, so it marks no cell.")
    return [
        from_images(partial(_equal, image, value), shape, series, name, scale, noise=False)
        for value in sorted(values)
    ]


def _equal(image: Image, value: float, number: int) -> Any:
    return np.asarray(image(number)) == value
