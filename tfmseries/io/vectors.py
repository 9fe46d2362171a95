"""Displacements from text files of `x y u v` rows, one file per frame."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from tfmseries import units
from tfmseries.arrays import Floats
from tfmseries.errors import InputError, reading
from tfmseries.geometry import Sites
from tfmseries.io.grids import find_sites, locate
from tfmseries.io.series import Block, Calibration, Series
from tfmseries.settings import Settings


@dataclass(frozen=True, eq=False)
class _Layout:
    sites: Sites  # in the files' own unit and axes
    first: Path
    scale: float
    y_up: bool


def open_vector_series(files: list[Path], settings: Settings) -> Series:
    chosen = settings.selection(len(files))
    first = files[chosen[0]]
    rows = _rows(first)
    found = find_sites(rows[:, 0], rows[:, 1])
    unit, notes = settings.length_unit, []
    if unit is None:
        grid = found.grid
        if grid is None or not (grid.dx.is_integer() and grid.dy.is_integer()):
            raise InputError(f"{first} names no unit. Add --length-unit px, or um, nm, mm or m.")
        unit = units.PIXEL
        notes.append(
            "The files name no unit. Their grid step is a whole number, so they are read as pixels."
        )
    calibration = Calibration().overridden(settings, np.arange(len(files)))
    scale = calibration.micrometres_per(unit, str(first))
    y = found.y
    if settings.y_up and not found.gridded:
        y = y.max() + y.min() - y
    sites = Sites(found.x * scale, y * scale, found.gridded)
    return Series(
        f"{len(chosen)} frames of {sites}",
        sites,
        np.array(chosen),
        calibration.of_frames(chosen),
        partial(_read, [files[i] for i in chosen], _Layout(found, first, scale, settings.y_up)),
        notes=tuple(notes),
        attrs={"recorded_frames": len(files)},
        seconds_per_frame=1e-6 * sites.size,
    )


def _read(files: list[Path], layout: _Layout, frames: range) -> Block:
    field = np.full((len(frames), 2, layout.sites.size), np.nan)
    for values, frame in zip(field, frames, strict=True):
        rows = _rows(files[frame])
        index = locate(layout.sites, rows[:, 0], rows[:, 1])
        if (index < 0).any() or index.size != layout.sites.size:
            raise InputError(
                f"{files[frame]} is on another grid than {layout.first}. "
                "Track all frames with the same windows."
            )
        values[:, index] = rows[:, 2:4].T * layout.scale
    field = field.reshape(len(frames), 2, *layout.sites.shape)
    if layout.y_up:
        field[:, 1] *= -1
        field = field[:, :, ::-1] if layout.sites.gridded else field
    return {"ux": field[:, 0], "uy": field[:, 1]}


def _rows(file: Path) -> Floats:
    with reading(file):
        return np.loadtxt(file, usecols=range(4), ndmin=2)
