"""Polygons from ImageJ ROI files and from tables of vertices."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import roifile

from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.io.tabular.numbers import Column, read_table
from tfmseries.io.tabular.text import check_unpacked_size
from tfmseries.units import PIXEL

_AREAS = ("POLYGON", "RECT", "OVAL", "FREEHAND", "TRACED")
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
    """The areas of a `.roi` file or a RoiSet `.zip`, each on the frame that it names."""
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
                [ring - 0.5 for ring in roi.coordinates(multi=True)],
                number - 1 if number else None,
                PIXEL,
            )
            for roi, number in zip(areas, numbers, strict=True)
        ]
    if not shapes:
        raise InputError(f"{path} holds only lines or points, which enclose nothing. Draw an area.")
    return shapes


def read_polygons(path: Path) -> list[Shape]:
    """Vertices in columns x and y, grouped by the optional columns frame and polygon."""
    table = read_table(path)
    columns = table.find(_COLUMNS)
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
