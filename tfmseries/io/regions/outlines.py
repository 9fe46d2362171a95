"""Polygons from ImageJ ROI files and from tables of vertices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import roifile
from scipy.interpolate import CubicSpline

from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.numbers import Column, Table
from tfmseries.io.tabular.search import read_fitting
from tfmseries.io.tabular.text import check_unpacked_size
from tfmseries.io.tabular.workbooks import SheetChoice
from tfmseries.io.vectors.columns import NAMES
from tfmseries.units import PIXEL

_AREAS = ("POLYGON", "RECT", "OVAL", "FREEHAND", "TRACED")
# Splines are sampled as in ImageJ's `PolygonRoi`.
_SPLINE_STEP = 2.0  # px between points
_SPLINE_POINTS = (100, 100_000)  # at least and at most; the most is a guard
_LEAST_ADVANCE = 0.001  # of the parameter, from knot to knot
_COLUMNS = {
    "x": ("x", "xcoordinate", "column", "col"),
    "y": ("y", "ycoordinate", "row"),
    "frame": ("frame",),
    "polygon": ("polygon", "shape"),
}


@dataclass(frozen=True, eq=False)
class Shape:
    """Closed `rings` of `[vertex, xy]`; a ring inside another is a hole."""

    rings: list[Floats]
    frame: int | None  # None where it holds for all frames
    unit: str


def read_rois(path: Path) -> list[Shape]:
    """Read the areas of a `.roi` file or a RoiSet `.zip`, each on the frame that it names."""
    with reading(path):
        if path.suffix.lower() == ".zip":
            check_unpacked_size(path)
        found: Any = roifile.roiread(path)
        rois = found if isinstance(found, list) else [found]
        areas = [roi for roi in rois if roi.roitype.name in _AREAS]
        # ImageJ calls the frames of a plain stack slices.
        slices = all(roi.t_position <= 1 for roi in areas)
        numbers = [r.position or (slices and r.z_position) or r.t_position for r in areas]
        # It counts from the first pixel's corner, and frames from 1.
        shapes = [
            Shape(
                [ring - 0.5 for ring in _rings(roi)],
                number - 1 if number else None,
                PIXEL,
            )
            for roi, number in zip(areas, numbers, strict=True)
        ]
    if not shapes:
        raise InputError(f"{path} holds only lines or points, which enclose nothing. Draw an area.")
    return shapes


def _rings(roi: Any) -> list[Floats]:
    rings: list[Floats] = roi.coordinates(multi=True)
    if roi.options & roifile.ROI_OPTIONS.SPLINE_FIT and roi.n_coordinates > 2 and len(rings) == 1:
        return [_spline(np.asarray(rings[0], float))]
    return rings


def _spline(knots: Floats) -> Floats:
    """Rebuild ImageJ's closed cubic from its knots. It advances by the root of each side."""
    closed = np.vstack([knots, knots[:1]])
    sides = np.hypot(*np.diff(closed, axis=0).T)
    along = np.append(0, np.cumsum(np.maximum(np.sqrt(sides), _LEAST_ADVANCE)))
    count = int(np.clip(sides.sum() / _SPLINE_STEP, *_SPLINE_POINTS))
    return CubicSpline(along, closed, bc_type="periodic")(np.linspace(0, along[-1], count))


def read_polygons(path: Path) -> tuple[list[Shape], SheetChoice]:
    """Read vertices in columns x and y, grouped by the optional columns frame and polygon."""
    return read_fitting(path, _polygons, _is_titled)


def _is_titled(table: Table) -> bool:
    """Tell whether a table has x and y but no u and v, as vectors on another sheet would."""
    found = table.find({**_COLUMNS, "u": NAMES["u"], "v": NAMES["v"]}).keys()
    return found >= {"x", "y"} and not found >= {"u", "v"}


def _polygons(table: Table) -> list[Shape]:
    path, columns = table.path, table.find(_COLUMNS)
    if not columns and table.width == 2:
        columns = {"x": Column(0), "y": Column(1)}
    if not {"x", "y"} <= columns.keys():
        raise InputError(f"{path} has no columns x and y. Give one row for each vertex.")
    x, y, frame, polygon = (
        table.numbers(columns[role]) if role in columns else np.full(len(table.cells), -1.0)
        for role in _COLUMNS
    )
    rows = np.column_stack([frame, polygon, x, y])
    rows = rows[~np.isnan(rows[:, 2:]).all(axis=1)]
    if np.isnan(rows).any() or len(rows) < 3:
        raise InputError(f"{path} has empty cells, or fewer than three vertices. Complete it.")
    return [
        Shape(
            [rows[(rows[:, :2] == key).all(axis=1), 2:]],
            int(key[0]) if key[0] >= 0 else None,
            columns["x"].unit,
        )
        for key in np.unique(rows[:, :2], axis=0)
    ]
