"""All options of a run together, as users give them and as a store records them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from tfmseries.errors import InputError
from tfmseries.inversion.methods import METHODS
from tfmseries.options.beats import BeatOptions
from tfmseries.options.calcium import CalciumOptions
from tfmseries.options.declaration import flag, parsed
from tfmseries.options.reading import (
    InputOptions,
    MovieOptions,
    PictureOptions,
    ReadingOptions,
    VectorOptions,
)
from tfmseries.options.running import RunningOptions
from tfmseries.options.solving import (
    CellOptions,
    GelOptions,
    MethodOptions,
    NoiseOptions,
    SolvingOptions,
)

READING_GROUPS = (InputOptions, MovieOptions, VectorOptions, PictureOptions)
SOLVING_GROUPS = (GelOptions, CellOptions, BeatOptions, CalciumOptions, NoiseOptions, MethodOptions)
RESULT_GROUPS = (*READING_GROUPS, *SOLVING_GROUPS)
ALL_GROUPS = (*RESULT_GROUPS, RunningOptions)

OPTIONS = {name: each for group in ALL_GROUPS for name, each in group.declared().items()}
_DRAWINGS = ("mask", "noise_region", "reference", "cells")
FILE_OPTIONS = (*_DRAWINGS, "stimulus_file", "cell_image")

_EXCLUSIVE = (
    ("frame_interval", "fps"),
    ("frames", "time_range"),
    ("pacing", "stimulus_file"),
    ("noise_region", "noise_std"),
    ("workers", "scheduler"),
)


@dataclass(frozen=True, eq=False)
class Settings:
    """Only what starts a run holds this. Each stage is handed the records that it needs."""

    reading: ReadingOptions = field(default_factory=ReadingOptions)
    solving: SolvingOptions = field(default_factory=SolvingOptions)
    running: RunningOptions = field(default_factory=RunningOptions)

    @classmethod
    def parse(cls, given: Mapping[str, object]) -> "Settings":
        """Check options as users type them, and report every fault at once."""
        values = parsed(OPTIONS, given)
        values = vars(METHODS[values.get("method", MethodOptions.method)].defaults) | values
        solving = SolvingOptions().updated(values)
        if faults := _exclusions(values) + solving.faults():
            raise InputError("\n".join(faults))
        return cls(ReadingOptions().updated(values), solving, RunningOptions().updated(values))

    @property
    def drawings(self) -> dict[str, Any]:
        """The values of those `FILE_OPTIONS` that decide the result."""
        values = (
            self.solving.cell.mask,
            self.solving.noise.noise_region,
            self.reading.movie.reference,
            self.solving.cell.drawn_cells,
        )
        found = dict(zip(_DRAWINGS, values, strict=True))
        # It is left out unless it is given, so that earlier stores keep their fingerprints.
        stimuli = self.solving.beats.stimulus_file
        return found if stimuli is None else found | {"stimulus_file": stimuli}

    @property
    def files(self) -> list[Any]:
        """The values of all `FILE_OPTIONS`."""
        return [*self.drawings.values(), self.reading.pictures.cell_image]

    def recorded(self) -> dict[str, Any]:
        """The options that decide the result, as JSON values that `parse` reads back."""
        groups = *vars(self.reading).values(), *vars(self.solving).values()
        return {name: value for group in groups for name, value in group.recorded().items()}


def _exclusions(values: Collection[str]) -> list[str]:
    return [
        f"{flag(one)} and {flag(other)} exclude each other. Give one of them."
        for one, other in _EXCLUSIVE
        if one in values and other in values
    ]


def overriding(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` over `base`, which also loses the options that `given` excludes."""
    excluded = {name for pair in _EXCLUSIVE if given.keys() & set(pair) for name in pair}
    return {name: value for name, value in base.items() if name not in excluded} | dict(given)
