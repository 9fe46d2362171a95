"""From a file's units and axes to µm and y down, guessing nothing physical."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tfmseries import units
from tfmseries.checks.check import Check
from tfmseries.checks.inputs import no_effect, velocities_in_doubt
from tfmseries.errors import InputError, MissingOptionError
from tfmseries.geometry import Sites
from tfmseries.io.series import Calibration
from tfmseries.io.vectors import tracks
from tfmseries.io.vectors.frame import Vectors
from tfmseries.options.reading import ReadingOptions

V_NEGATED = "The sign of v is reversed, as --negate-v asks."
PIXEL_SIZE_ASIDE = (
    "The vectors are not in pixels, so --pixel-size does not scale them. It applies only to "
    "outlines and lengths that are given in pixels."
)


@dataclass(frozen=True)
class Conversion:
    """The factors and signs that take a file's vectors to µm, with y down."""

    position: float  # µm per unit of x and y
    vector: float  # µm per unit of u and v
    y_up: bool
    v_sign: int  # apart from what turning the y axis does to it
    notes: tuple[str, ...]
    checks: tuple[Check, ...]

    @classmethod
    def of(
        cls,
        first: Vectors,
        sites: Sites,
        path: Path,
        calibration: Calibration,
        options: ReadingOptions,
    ) -> "Conversion":
        """Work out the conversion from the `first` frame and the options, or raise if in doubt."""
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
        if options.input.pixel_size and units.PIXEL not in (unit, length):
            notes.append(PIXEL_SIZE_ASIDE)
        checks = _without_effect(first, options)
        if not first.vector_unit and options.vectors.time_step and not _holds_lengths(first):
            per = "s"
            notes.append("The vectors name no unit, so --time-step takes them to be per second.")
        if per not in ("", "frame"):
            step = _time_step(first, per, path, options)
            vector *= step / units.SECONDS[per]
            notes.append(f"Velocities are made displacements over a time step of {step:g} s.")
            if first.format == "PIVlab" and options.vectors.time_step is None and step != 1:
                checks.append(velocities_in_doubt(first.vector_unit, step))
        y_up = first.y_up or options.vectors.y_up
        if y_up:
            notes.append("The y axis points up in the files, and is turned down.")
        if options.vectors.negate_v:
            notes.append(V_NEGATED)
        v_sign = -1 if options.vectors.negate_v else 1
        return cls(position, vector, y_up, v_sign, tuple(notes), tuple(checks))


def _holds_lengths(vectors: Vectors) -> bool:
    """Whether the file, or else its format, says that the vectors are no velocities."""
    if vectors.vector_unit:
        return vectors.vector_unit.partition("/")[2].strip() in ("", "frame")
    return bool(vectors.usual_unit) or vectors.format == tracks.FORMAT


def _without_effect(first: Vectors, options: ReadingOptions) -> list[Check]:
    given, checks = options.vectors, []
    if given.time_step and _holds_lengths(first):
        checks.append(no_effect("time_step", "the files give the displacements themselves"))
    if given.length_unit and (first.unit or first.vector_unit):
        checks.append(no_effect("length_unit", "the files name their unit"))
    if given.y_up and first.y_up:
        checks.append(no_effect("y_up", "the files show that y points up, so it is turned anyway"))
    return checks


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
