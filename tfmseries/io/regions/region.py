"""From what `--mask` or `--noise-region` names to a region."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tfmseries.arrays import Bools, Floats
from tfmseries.checks.inputs import scale_unused
from tfmseries.errors import InputError
from tfmseries.io import paths
from tfmseries.io.movies.formats import is_image
from tfmseries.io.movies.movie import Movie
from tfmseries.io.movies.reader import Choice
from tfmseries.io.movies.source import Source
from tfmseries.io.regions.cellpose import refuse_pickled
from tfmseries.io.regions.coverage import Coverage, Region, frames_drawn_on
from tfmseries.io.regions.labelled import place_array
from tfmseries.io.regions.outlines import Shape, read_polygons, read_rois
from tfmseries.io.regions.polygons import from_polygons
from tfmseries.io.regions.rasters import from_images
from tfmseries.io.series import Series
from tfmseries.units import PIXEL

__all__ = ["Coverage", "Region", "open_region"]

_NOISE = "--noise-region"


def open_region(given: Any, series: Series, option: str, scale: float | None = None) -> Region:
    """Read the region that an option names. `scale` is image pixels per pixel of the drawing."""
    if not isinstance(given, str):
        return _array(given, series, option, scale)
    if given.count(",") == 3 and not Path(given).exists():
        checks = [] if scale is None else [scale_unused(option, "a box is taken as it is typed")]
        return _box(given, series, option).with_remarks(checks=checks)
    files, noise = paths.expand([given]), option == _NOISE
    refuse_pickled(files)
    if images_only := [file for file in files if is_image(file)]:
        movie = mask_movie(images_only, given)
        shape = len(movie), *movie.shape
        return from_images(movie.frame, shape, series, given, scale, noise=noise)
    if files[0].suffix.lower() == ".mat":
        return _matlab(files, series, given, scale, noise)
    if files[0].suffix.lower() in (".roi", ".zip"):
        return _rois([s for file in files for s in read_rois(file)], series, given, scale)
    tables = [read_polygons(file) for file in files]
    region = from_polygons([s for shapes, _ in tables for s in shapes], series, given, scale)
    for _, sheet in tables:
        region = region.with_remarks(sheet.notes, sheet.checks)
    return region


def mask_movie(files: list[Path], name: str) -> Movie:
    """Open mask images as a movie, and refuse those with several channels."""
    source = Source(files, Choice())
    if any(header.size("C") > 1 for header in source.reader.positions):
        raise InputError(f"{name} has several channels. Save the one that is the mask by itself.")
    return Movie(source, Choice())


def _rois(shapes: list[Shape], series: Series, name: str, scale: float | None) -> Region:
    """Place ImageJ's outlines. It numbers the images of all interleaved channels as one stack."""
    turns = series.attrs.get("interleaved", 1)
    if turns == 1 or len({shape.frame for shape in shapes}) == 1:
        return from_polygons(shapes, series, name, scale)
    shapes = [replace(each, frame=each.frame and each.frame // turns) for each in shapes]
    note = f"The slice numbers in {name} are taken to count the images of all {turns} channels."
    return from_polygons(shapes, series, name, scale).with_remarks([note])


def _array(given: Any, series: Series, option: str, scale: float | None) -> Region:
    array = given if isinstance(given, xr.DataArray) else xr.DataArray(np.asarray(given))
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise InputError(f"{option} must be a file, or an array that is non-zero inside.")
    placed = place_array(array, series, option)
    region = from_images(
        placed.images.__getitem__,
        placed.images.shape,
        series,
        option,
        scale,
        noise=option == _NOISE,
        axes=placed.axes,
        drawn_on=placed.drawn_on,
    )
    unused = scale is not None and placed.axes is not None
    checks = [scale_unused(option, "it is placed by its coordinates")] if unused else []
    return region.with_remarks(placed.notes, checks)


def _matlab(
    files: list[Path], series: Series, name: str, scale: float | None, noise: bool
) -> Region:
    """Read a region from MATLAB files. Several files are a frame each."""
    # Only now, because its libraries are slow to import.
    from tfmseries.io.regions.matlab_outlines import read_matlab_region

    first, *others = variables = [read_matlab_region(file, noise) for file in files]
    images = [image for each in variables for image in each.images]
    outlines = [rings for each in variables for rings in each.outlines]
    if (images and outlines) or len({image.shape for image in images}) > 1:
        raise InputError(f"the masks in {name} are not all of one kind and size. Save them alike.")
    notes = [f"The region in {name} is read from {first.name}."]
    if images:
        shape = len(images), *images[0].shape
        region = from_images(images.__getitem__, shape, series, name, scale, noise=noise)
        return region.with_remarks(notes)
    count, frames = len(outlines), list[int | None](range(len(outlines)))
    if first.traced:
        notes.append("Its vertices are taken as rows and columns, as bwboundaries lists them.")
    if (
        first.traced
        and not others
        and count not in (series.frames, series.attrs["recorded_frames"])
    ):
        outlines, frames = [[ring for rings in outlines for ring in rings]], [None]
    elif others or not first.by_frame:
        frames = frames_drawn_on(count, series, name, "outline").tolist()
    shapes = [Shape(r, frame, PIXEL) for r, frame in zip(outlines, frames, strict=True) if r]
    return from_polygons(shapes, series, name, scale).with_remarks(notes)


def _box(text: str, series: Series, option: str) -> Region:
    try:
        corners = np.array(text.split(","), float).reshape(2, 2)
    except ValueError:
        raise InputError(f"{option} {text} is neither a file nor a box x0,y0,x1,y1.") from None
    sides = np.array([1, series.pixel_aspect]) * (series.calibration.pixel_size or 1.0)
    low, high = np.sort(corners, axis=0) * sides
    return Region(np.zeros(1, int), partial(_in_box, low - 1e-9, high + 1e-9))


def _in_box(low: Floats, high: Floats, drawing: int, x: Floats, y: Floats) -> Bools:
    return (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])
