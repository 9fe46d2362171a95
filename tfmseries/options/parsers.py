"""From an option as it is typed to its value, or to an error that gives the remedy."""

import numbers
import os
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfmseries import units
from tfmseries.errors import InputError

_ROLES = ("x", "y", "u", "v", "frame", "time", "track")
_ZERO = re.compile(r"\s*0+\.?0*\s*([nuµμm]m)?\s*")  # which needs no unit
_DEEPEST = 50.0  # µm; no beads that deep show a single cell
SMALLEST_BOX = 20  # px, which holds two and a half of the smallest windows

Parser = Callable[[Any], Any]


def _within(value: float, low: float, high: float, text: object, remedy: str) -> float:
    if not low <= value <= high:
        raise InputError(f"'{text}' is outside the possible range. {remedy}")
    return value


def quantity(table: dict[str, float], example: str, low: float, high: float) -> Parser:
    """Make a parser for a number with one of the units in `table`, between two bounds."""

    def parse(text: object) -> float:
        value = units.parse_quantity(text, table, example)
        return _within(value, low, high, text, f"Check the unit; a usual value is {example}.")

    return parse


def length(example: str) -> Parser:
    """Make a parser for a length in metric units or pixels."""
    return lambda text: units.parse_length(text, example)


def bead_depth(text: object) -> units.DepthRange | str:
    """Parse one depth, a range of depths, or the word auto."""
    if (typed := str(text).strip()).lower() == "auto":
        return "auto"
    parse = quantity(units.MICROMETRES, "1um, 0um:2um or auto", 0, _DEEPEST)
    if len(ends := typed.split(":")) > 2:
        raise InputError(f"cannot read '{text}'. Give one depth, two as in 0um:2um, or auto.")
    low, high = (0.0 if _ZERO.fullmatch(end) else parse(end) for end in (ends[0], ends[-1]))
    if low > high:
        raise InputError(f"'{text}' is upside down. Give the smaller depth first, as in 0um:2um.")
    return units.DepthRange(low, high)


def number(low: float, high: float, remedy: str, *, whole: bool = False) -> Parser:
    """Make a parser for a number between two bounds, which may have to be `whole`."""

    def parse(text: Any) -> float:
        try:
            value = float(text)
        except (TypeError, ValueError):
            raise InputError(f"'{text}' is not a number. {remedy}") from None
        if whole and not value.is_integer():
            raise InputError(f"'{text}' is not a whole number. {remedy}")
        _within(value, low, high, text, remedy)
        return int(value) if whole else value

    return parse


def pixels(least: int) -> Parser:
    """Make a parser for a whole number of pixels."""
    parse = number(least, 4096, f"Give at least {least} pixels, as in 32.", whole=True)
    return lambda text: parse(str(text).strip().removesuffix(units.PIXEL))


def name(value: object) -> str:
    """Parse a name, a path or a whole number into text."""
    if not isinstance(value, str | os.PathLike | numbers.Integral):
        raise InputError("give a number or a name.")
    return str(value).strip()


def is_array(value: object) -> bool:
    """Tell whether a value is an array with at least one axis, without importing NumPy."""
    return hasattr(value, "__array__") and hasattr(value, "dtype") and getattr(value, "ndim", 0) > 0


@dataclass(frozen=True, eq=False)
class GivenImages:
    """Holds an array where a name is usual, since an array cannot be compared with a name."""

    array: Any

    def __str__(self) -> str:
        return "an array"


def name_or_images(value: object) -> str | GivenImages:
    """Parse a name, a path, a frame's number or an array of images."""
    if is_array(value):
        return GivenImages(value)
    if not isinstance(value, str | os.PathLike | numbers.Integral):
        raise InputError("give auto, a frame's number, a file, or an array of images.")
    return name(value)


def choice(*choices: str) -> Parser:
    """Make a parser for one of the given words, in any case."""

    def parse(text: object) -> str:
        if (word := str(text).strip().lower()) not in choices:
            raise InputError(f"'{text}' is unknown. Choose from {', '.join(choices)}.")
        return word

    return parse


def penalty(least: float, *rules: str) -> Parser:
    """Make a parser for a regularisation parameter: a number, or a rule that chooses it."""
    bound = "a positive number" if least else "zero or more"
    within = number(least, 1e30, f"Give {bound}, or one of {', '.join(rules)}.")
    return lambda text: word if (word := str(text).strip().lower()) in rules else within(text)


def switch(value: object) -> bool:
    """Parse true, false, yes, no, 1 or 0."""
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"'{value}' is neither true nor false.")
    return word in ("true", "yes", "1")


def length_unit(text: object) -> str:
    """Parse the name of a unit of length, pixels included."""
    return choice(units.PIXEL, *units.MICROMETRES)(units.standard_unit(str(text)))


def columns(text: object) -> str:
    """Parse ROLE=NAME pairs. Names without roles are x, y, u, v and frame, in that order."""
    parts = [part.rpartition("=") for part in name(text).split(",")]
    pairs = [
        (role.strip().lower() or usual, title.strip())
        for (role, _, title), usual in zip(parts, _ROLES, strict=False)
    ]
    if len(pairs) < len(parts) or not all(role in _ROLES and title for role, title in pairs):
        raise InputError(
            f"cannot read '{text}'. Write ROLE=NAME pairs for any of {', '.join(_ROLES)}."
        )
    return ",".join(map("=".join, pairs))


def frame_range(text: object) -> str:
    """Parse START:STOP, either of which may be left out."""
    if not re.fullmatch(r"\d*:\d*", str(text).strip()):
        raise InputError(f"cannot read '{text}'. Write START:STOP, as in 0:100 for the first 100.")
    return str(text).strip()


def seconds(text: object) -> float:
    """Parse a time on the recording's clock, which may be zero."""
    if re.fullmatch(r"\s*0+\.?0*\s*(m?s|min|h)?\s*", str(text)):
        return 0.0
    return units.parse_quantity(text, units.SECONDS, "2.5s")


def time_range(text: object) -> str:
    """Parse two times with a colon between them, either of which may be left out."""
    ends = [end.strip() for end in str(text).split(":")]
    if len(ends) != 2 or not any(ends):
        raise InputError(f"cannot read '{text}'. Write START:STOP, as in 2s:8s, 2s: or :8s.")
    if all(ends) and seconds(ends[0]) >= seconds(ends[1]):
        raise InputError(f"'{text}' does not end after it starts. Write it as in 2s:8s.")
    return ":".join(end and f"{seconds(end):.12g}s" for end in ends)


def file_or_array(value: object) -> object:
    """Parse a path or an array. A list of numbers or words becomes text with commas."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list) and all(
        isinstance(each, numbers.Real | str) for each in value
    ):
        return ",".join(map(str, value))
    if not (isinstance(value, str) or is_array(value)):
        raise InputError(f"give a file or an array, and not {type(value).__name__}.")
    return value


def listed(value: object) -> list[str]:
    """Return the words of a list, or of a text with commas."""
    parts = value if isinstance(value, Collection) and not isinstance(value, str) else None
    words = str(value).split(",") if parts is None else map(str, parts)
    return [word.strip() for word in words if word.strip()]


def choices(*known: str) -> Parser:
    """Make a parser for any set of the `known` words, or none."""
    one = choice(*known, "none")
    return lambda value: frozenset(map(one, listed(value))) - {"none"}


def limits(value: object) -> tuple[float | None, float]:
    """Parse the ends of a colour scale, written HIGH or LOW:HIGH."""
    remedy = "Write the top of the scale, as in 800, or both ends, as in 100:800."
    words = listed(value.replace(":", ",") if isinstance(value, str) else value)
    ends = [number(-1e30, 1e30, remedy)(word) for word in words]
    if len(ends) not in (1, 2) or ends[-1] <= max([0, *ends[:-1]]):
        raise InputError(f"'{value}' is no range with a top above zero. {remedy}")
    return ends[0] if len(ends) == 2 else None, ends[-1]


def box(value: object) -> tuple[float, ...]:
    """Parse a rectangle's left, top, right and bottom."""
    remedy = "Write left, top, right and bottom in um, as in 10,20,60,50."
    ends = tuple(number(-1e9, 1e9, remedy)(word) for word in listed(value))
    if len(ends) != 4 or ends[0] >= ends[2] or ends[1] >= ends[3]:
        raise InputError(f"'{value}' is no box. {remedy}")
    return ends


def pixel_box(value: object) -> str:
    """Parse a rectangle of whole pixels into the text left,top,right,bottom."""
    remedy = "Write left, top, right and bottom in pixels from 0, as in 0,0,512,256."
    ends = [number(0, 1e6, remedy, whole=True)(word) for word in listed(value)]
    if len(ends) != 4 or min(ends[2] - ends[0], ends[3] - ends[1]) < SMALLEST_BOX:
        raise InputError(f"'{value}' is no box of {SMALLEST_BOX} pixels a side or more. {remedy}")
    return ",".join(map(str, ends))


def places(value: object) -> list[Any]:
    """Parse several stores, given as a list or with commas between their names."""
    if isinstance(value, list | tuple):
        return list(value)
    return listed(value) if isinstance(value, str) and not Path(value).exists() else [value]
