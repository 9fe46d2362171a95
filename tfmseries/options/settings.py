"""All options of a run together, as users give them and as a store records them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from tfmseries.errors import InputError
from tfmseries.inversion.methods import METHODS
from tfmseries.options.declaration import flag, suggestion
from tfmseries.options.reading import InputOptions, MovieOptions, ReadingOptions, VectorOptions
from tfmseries.options.running import RunningOptions
from tfmseries.options.solving import (
    CellOptions,
    GelOptions,
    MethodOptions,
    NoiseOptions,
    SolvingOptions,
)

READING_GROUPS = (InputOptions, MovieOptions, VectorOptions)
RESULT_GROUPS = (*READING_GROUPS, GelOptions, CellOptions, NoiseOptions, MethodOptions)
ALL_GROUPS = (*RESULT_GROUPS, RunningOptions)

OPTIONS = {name: each for group in ALL_GROUPS for name, each in group.declared().items()}
FILE_OPTIONS = ("mask", "noise_region", "reference", "cells")

_EXCLUSIVE = (("frame_interval", "fps"), ("noise_region", "noise_std"), ("workers", "scheduler"))


@dataclass(frozen=True, eq=False)
class Settings:
    """Only what starts a run holds this. Each stage is handed the records that it needs."""

    reading: ReadingOptions = field(default_factory=ReadingOptions)
    solving: SolvingOptions = field(default_factory=SolvingOptions)
    running: RunningOptions = field(default_factory=RunningOptions)

    @classmethod
    def parse(cls, given: Mapping[str, object]) -> "Settings":
        """Check options as users type them, and report every fault at once."""
        values, faults = {}, []
        for name, value in given.items():
            if name not in OPTIONS:
                faults.append(f"{flag(name)} is not an option.{suggestion(name, list(OPTIONS))}")
            elif value is not None:
                try:
                    values[name] = OPTIONS[name].parse(value)
                except InputError as error:
                    faults.append(f"{flag(name)}: {error}")
        values = vars(METHODS[values.get("method", MethodOptions.method)].defaults) | values
        solving = SolvingOptions().updated(values)
        if faults := faults or _exclusions(values) + solving.faults():
            raise InputError("\n".join(faults))
        return cls(ReadingOptions().updated(values), solving, RunningOptions().updated(values))

    @property
    def drawings(self) -> dict[str, Any]:
        """The values of the `FILE_OPTIONS`."""
        values = (
            self.solving.cell.mask,
            self.solving.noise.noise_region,
            self.reading.movie.reference,
            self.solving.cell.drawn_cells,
        )
        return dict(zip(FILE_OPTIONS, values, strict=True))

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
