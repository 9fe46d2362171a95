"""From a file's units and axes to µm and y down, guessing nothing physical."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfmseries import units
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.geometry import Sites
from tfmseries.io.series import Calibration
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions


@dataclass(frozen=True)
class Conversion:
    position: float  # µm per unit of x and y
    vector: float  # µm per unit of u and v
    y_up: bool
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        first: Vectors,
        sites: Sites,
        path: Path,
        calibration: Calibration,
        options: ReadingOptions,
    ) -> "Conversion":
        length, _, per = (units.standard_unit(part) for part in first.vector_unit.partition("/"))
        unit, notes = first.unit or length, []
        if unit and options.vectors.length_unit not in (None, unit, length):
            raise InputError(
                f"{path} says that it is in {unit}, not {options.vectors.length_unit}. "
                "Drop --length-unit."
            )
        if not (unit := unit or options.vectors.length_unit or first.usual_unit):
            unit = _unit_by_step(sites, path)
            notes.append(
                "The files name no unit. Their grid step is a whole number, so they are read as pixels."
            )
        position, vector = (
            calibration.micrometres_per(each or unit, str(path)) for each in (unit, length)
        )
        if per not in ("", "frame"):
            step = _time_step(first, per, path, options)
            vector *= step / units.SECONDS[per]
            notes.append(f"Velocities are made displacements over a time step of {step:g} s.")
        y_up = first.y_up or options.vectors.y_up
        if y_up:
            notes.append("The y axis points up in the files, and is turned down.")
        return cls(position, vector, y_up, tuple(notes))


def _unit_by_step(sites: Sites, path: Path) -> str:
    grid = sites.grid
    if grid is None or not np.allclose(
        [grid.dx, grid.dy], np.rint([grid.dx, grid.dy]), rtol=1e-6, atol=0
    ):
        raise MissingOptionError(
            f"{path} names no unit. Add --length-unit px, or um, nm, mm or m.", "length_unit", "um"
        )
    return units.PIXEL


def _time_step(first: Vectors, per: str, path: Path, options: ReadingOptions) -> float:
    if per not in units.SECONDS:
        raise InputError(
            f"{path}: '{first.vector_unit}' is neither a length nor a velocity. Correct the header."
        )
    if (step := options.vectors.time_step or options.input.interval) is None:
        raise MissingOptionError(
            f"{path} holds velocities in {first.vector_unit}. Add --time-step: the time that the "
            "tool was told lies between its two images, as in --time-step 1s.",
            "time_step",
            1.0,
        )
    return step
