"""Polygons, placed on a recording."""

from functools import partial

import numpy as np

from tfmseries import units
from tfmseries.arrays import Bools, Floats
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import outline_rescaled, scale_unused
from tfmseries.errors import InputError
from tfmseries.io.regions.coverage import Region, image_extent
from tfmseries.io.regions.outlines import Shape
from tfmseries.io.series import Series


def from_polygons(shapes: list[Shape], series: Series, name: str, scale: float | None) -> Region:
    """Make a region of polygons. `scale` is the image's pixels per pixel of the drawing."""
    unit = shapes[0].unit or (units.PIXEL if series.calibration.pixel_size else "um")
    factor = series.calibration.micrometres_per(unit, name)
    checks: tuple[Check, ...] = ()
    if unit == units.PIXEL and scale is None:
        scale, checks = _fitting_scale(shapes, series, name, factor)
    elif unit != units.PIXEL and scale is not None:
        checks = (scale_unused(name, f"it is in {unit}, not in pixels"),)
    if unit != units.PIXEL or scale is None:
        scale = 1.0
    sides = factor * np.array([1, series.pixel_aspect if unit == units.PIXEL else 1])
    drawn_on = sorted({shape.frame for shape in shapes if shape.frame is not None}) or [0]
    if len(drawn_on) > 1 and drawn_on[-1] >= series.attrs["recorded_frames"]:
        raise InputError(
            f"{name} has an outline on frame {drawn_on[-1]}, counted from 0, which the recording "
            "does not have. Check that they belong together."
        )
    drawings: list[list[list[Floats]]] = [
        [
            [((ring + 0.5) * scale - 0.5) * sides for ring in shape.rings]
            for shape in shapes
            if shape.frame in (None, frame)
        ]
        for frame in drawn_on
    ]
    return Region(np.array(drawn_on), partial(_in_polygons, drawings), checks)


def _fitting_scale(
    shapes: list[Shape], series: Series, name: str, pixel: float
) -> tuple[float, tuple[Check, ...]]:
    """1 for outlines that fit the image, or the factor by which the file says it was shrunk."""
    vertices = np.vstack([ring for shape in shapes for ring in shape.rings])
    size = np.array(image_extent(series, pixel)[::-1])
    # An outline may stray over the edge. Of vectors, the edge is not known well.
    if (vertices.max(axis=0) <= size * (1.1 if "image_shape" in series.attrs else 2)).all():
        return 1.0, ()
    acquired = np.array(series.attrs.get("acquired_shape", size[::-1])[::-1])
    shrunk = acquired / size
    if shrunk[0] == shrunk[1] > 1 and (vertices.max(axis=0) <= acquired).all():
        return 1 / shrunk[0], (outline_rescaled(name, size.tolist(), acquired.tolist()),)
    x, y = vertices.max(axis=0)
    raise InputError(
        f"{name} reaches to x = {x:.0f}, y = {y:.0f} pixels and does not fit the field of "
        f"{size[0]:.0f} x {size[1]:.0f}. Draw it on this recording, or give --mask-scale."
    )


def _in_polygons(drawings: list[list[list[Floats]]], drawing: int, x: Floats, y: Floats) -> Bools:
    from matplotlib.path import Path as Polygon  # only now, because it is slow to import

    # Nudged, so that a point on a left or top edge is inside, and one on a right or bottom edge not.
    points = np.nextafter(np.column_stack([x.ravel(), y.ravel()]), np.inf)
    inside = np.zeros(x.size, bool)
    for rings in drawings[drawing]:
        inside |= np.logical_xor.reduce([Polygon(ring).contains_points(points) for ring in rings])
    return inside.reshape(x.shape)
