"""Quantities typed with their unit, such as `15kPa`, converted to Pa, µm and s."""

import math
import re
from dataclasses import dataclass

from tfmseries.errors import InputError

MICROMETRES = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
PASCALS = {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6}
HERTZ = {"Hz": 1.0, "bpm": 1 / 60}
PIXEL = "px"

_SPELLINGS = {
    "um": r"(um|microns?|micromet(er|re)s?)",
    "nm": r"(nm|nanomet(er|re)s?)",
    "mm": r"(mm|millimet(er|re)s?)",
    "cm": r"(cm|centimet(er|re)s?)",
    "m": r"(m|met(er|re)s?)",
    "px": r"(px|pix|pixels?)",
    "us": r"(us|microseconds?)",
    "ms": r"(ms|msec|milliseconds?)",
    "s": r"(s|secs?|seconds?)",
    "min": r"(mins?|minutes?)",
    "h": r"(h|hr|hours?)",
    "Hz": r"hz",
    "Pa": r"pa",
    "kPa": r"kpa",
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*?)\s*")


def standard_unit(spelling: str) -> str:
    """Return our spelling of a unit (`µm` and `micron` become `um`), or the text as given."""
    text = spelling.strip()
    for micro in (
        "\N{MICRO SIGN}",
        "\N{GREEK SMALL LETTER MU}",
        "\N{GREEK CAPITAL LETTER MU}",
        "\\u00B5",
        "\\u00b5",
    ):
        text = text.replace(micro, "u")
    for unit, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return unit
    return text


@dataclass(frozen=True)
class Length:
    """A length in µm, or in pixels whose size may not be known yet."""

    value: float
    unit: str

    def micrometres(self, pixel_size: float | None, name: str) -> float:
        """Convert to µm. Raise if that needs an unknown pixel size, naming the option `name`."""
        if self.unit != PIXEL:
            return self.value
        if pixel_size is None:
            raise InputError(
                f"{name} is in pixels, but the pixel size is not known. "
                f"Add --pixel-size, or give {name} in um."
            )
        return self.value * pixel_size

    def __str__(self) -> str:
        return f"{self.value:.12g}{self.unit}"


@dataclass(frozen=True)
class DepthRange:
    """The depths below the gel's surface, in µm, that beads fill. For one layer they are equal."""

    low: float
    high: float

    @property
    def mean(self) -> float:
        """The depth of an average bead."""
        return (self.low + self.high) / 2

    def in_words(self) -> str:
        """Say where the beads lie, as in "1 um below the surface"."""
        ends = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (self.low, self.high)))
        return f"{ends} um below the surface" if self.high else "at the surface"

    @property
    def sd(self) -> float:
        """The standard deviation of the beads' depths."""
        return (self.high - self.low) / math.sqrt(12)

    def __str__(self) -> str:
        low, high = (f"{each:.12g}um" for each in (self.low, self.high))
        return high if self.low == self.high else f"{low}:{high}"


SURFACE = DepthRange(0.0, 0.0)


def with_unit(text: str, unit: str) -> str:
    """Add a unit to a bare number, or to each bare end of a range such as 0:2."""
    return ":".join(end + unit * end.rstrip()[-1:].isdigit() for end in text.split(":"))


def parse_quantity(text: object, units: dict[str, float], example: str) -> float:
    """Parse a positive quantity, and convert it to the base unit of `units`."""
    value, unit = _split(text, list(units), example)
    return value * units[unit]


def parse_length(text: object, example: str) -> Length:
    """Parse a positive length that may also be given in pixels."""
    value, unit = _split(text, [*MICROMETRES, PIXEL], example)
    return Length(value, PIXEL) if unit == PIXEL else Length(value * MICROMETRES[unit], "um")


def _split(text: object, units: list[str], example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(text))
    if match is None:
        raise InputError(f"cannot read '{text}'. Give a number and its unit, as in {example}.")
    value, unit = float(match[1]), standard_unit(match[2])
    if not unit:
        raise InputError(f"'{text}' has no unit. Add it, as in {example}.")
    if unit not in units:
        raise InputError(f"'{text}' is not in one of {', '.join(units)}. Write it as in {example}.")
    if not 0 < value < math.inf:
        raise InputError(f"'{text}' must be greater than zero and finite, as in {example}.")
    return value, unit
