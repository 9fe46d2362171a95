"""The options that say what was done to beating cells, and which of their beats count."""

import re
from dataclasses import dataclass

from tfmseries import units
from tfmseries.errors import InputError
from tfmseries.options import parsers
from tfmseries.options.declaration import OptionGroup, option

_BEAT = re.compile(r"(?:cell\s*([1-9]\d{0,5})\s*:)?([^:]*)", re.IGNORECASE)


@dataclass(frozen=True)
class ExcludedBeat:
    """A time in s within a beat that is to be left out. Without a `cell`, it holds for all."""

    time: float
    cell: int | None = None

    @classmethod
    def parse(cls, text: str) -> "ExcludedBeat":
        """Read a time, which may follow a cell, as in cell2:4.1s."""
        if not (match := _BEAT.fullmatch(text)):
            raise InputError(f"cannot read '{text}'. Write it as in 2.5s, or cell2:4.1s.")
        return cls(parsers.seconds(match[2]), int(match[1]) if match[1] else None)

    def is_of(self, cell: int | None) -> bool:
        """Tell whether it applies to this cell. None stands for a mask, a layer or the field."""
        return self.cell in (None, cell)

    def __str__(self) -> str:
        return f"cell{self.cell}:" * bool(self.cell) + f"{self.time:.12g}s"


def _excluded_beats(value: object) -> str:
    if not (words := parsers.listed(value)):
        raise InputError("name a time within each beat, as in 2.5s,4.1s.")
    return ",".join(dict.fromkeys(str(ExcludedBeat.parse(word)) for word in words))


@dataclass(frozen=True, eq=False)
class BeatOptions(OptionGroup):
    """The stimuli, the time of a drug, and the beats to leave out. They change no traction."""

    TITLE = "Beats"

    pacing: float | None = option(
        "RATE",
        "The rate at which the cells were paced, as in 1.5Hz. It is used to count the stimuli that "
        "they followed.",
        parsers.quantity(units.HERTZ, "1Hz", 1e-2, 1e2),
        unit="Hz",
    )
    stimulus_file: str | None = option(
        "FILE",
        "The times of the stimuli, one a line, in seconds from the recording's first frame. Give "
        "either this or --pacing.",
        parsers.name,
    )
    event_time: float | None = option(
        "TIME",
        "When something such as a drug was added, as in 30s. The beats before and after it are "
        "given side by side.",
        parsers.quantity(units.SECONDS, "30s", 1e-7, 1e7),
        unit="s",
    )
    exclude_beats: str | None = option(
        "TIME,...",
        "Leave out the beats at these times, as in 2.5s,4.1s. For one cell alone, write cell2:4.1s.",
        _excluded_beats,
    )

    @property
    def excluded(self) -> tuple[ExcludedBeat, ...]:
        """The beats that `exclude_beats` names."""
        return tuple(map(ExcludedBeat.parse, parsers.listed(self.exclude_beats or "")))
