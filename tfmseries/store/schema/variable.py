"""How a stored variable is declared."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, Literal

from tfmseries.geometry import Sites

# Stands for ("y", "x") on a grid and for ("bead",) otherwise.
SITE = "site"


class Section(StrEnum):
    """The parts of a comparison, in their order."""

    STRENGTH = "Strength of the beat"
    TIMING = "Timing of the beat"
    CALCIUM = "Calcium"
    RECORDING = "Whole recording"
    SHAPE = "Shape of the cell"
    FIT = "Regularisation and noise"


@dataclass(frozen=True)
class Variable:
    """A stored variable. One with a `label` is a read-out, and says where it is shown."""

    dims: tuple[str, ...]
    units: str
    meaning: str
    dtype: str = "float64"
    flags: type[IntEnum] | None = None
    label: str = ""  # on axes and over columns
    plotted: bool = False  # over time, or for a beat in the pages' table
    summarised: str = ""  # its name in the summary
    compared: Section | None = None
    over_frames: Literal["max", "median"] | None = None  # its value for a whole recording
    leading: bool = False  # it comes first where read-outs are compared
    downward: bool = False  # stronger is more negative, so its axis is turned over
    inflated: bool = False  # by noise, unless it is summed over the cell alone

    @property
    def attrs(self) -> dict[str, Any]:
        """The stored attributes: the unit, the meaning, and the names of any flags."""
        attrs: dict[str, Any] = {"units": self.units, "long_name": self.meaning}
        if self.flags:
            attrs["flag_values"] = [int(flag) for flag in self.flags]
            attrs["flag_meanings"] = " ".join(flag.name.lower() for flag in self.flags)
        return attrs

    def dims_on(self, sites: Sites) -> tuple[str, ...]:
        """Return the dimensions on these sites, which are a grid or scattered beads."""
        return tuple(d for dim in self.dims for d in (sites.dims if dim == SITE else (dim,)))
