"""What the lines of a plot stand for, and the time axis that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.store.result import Readouts
from tfmseries.views.recording import LONG_RECORDING, Recording
from tfmseries.views.style import SERIES
from tfmseries.wording import short_names

_NAME_LENGTH = 36  # letters
_TIME_UNITS = ((3 * 3600.0, 3600.0, "h"), (LONG_RECORDING, 60.0, "min"), (-np.inf, 1.0, "s"))


class LegendEntry(Readouts):
    """The read-outs of a recording or of one cell, with the label and colour of their line."""

    def __init__(self, recording: Recording, cell: int | None, label: str, colour: str) -> None:
        super().__init__(recording, cell)
        self.recording = recording
        self.label = label
        self.colour = colour


def told_apart(recordings: Sequence[Recording], most: int = _NAME_LENGTH) -> dict[Recording, str]:
    """Give each recording a short name that keeps what differs from the others' names."""
    short = {name: s for s, name in short_names([each.name for each in recordings], most).items()}
    return {each: short[each.name] for each in recordings}


def legend_entries(recordings: Sequence[Recording], *, by_cell: bool = True) -> list[LegendEntry]:
    """Make an entry for each recording, or for each of its whole cells if it has several."""
    found, colours = [], cycle(SERIES)
    names = told_apart(recordings)
    for recording in recordings:
        for cell in [each.cell for each in recording.regions] if by_cell else [None]:
            named = [names[recording]] if len(recordings) > 1 or cell is None else []
            label = ", ".join([*named, *([f"cell {cell}"] if cell else [])])
            found.append(LegendEntry(recording, cell, label, next(colours)))
    return found


@dataclass(frozen=True)
class TimeAxis:
    """A time axis for several recordings. It counts frames unless all know their times."""

    label: str
    seconds: float | None  # in its unit

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "TimeAxis":
        """Choose frames, seconds, minutes or hours, as suits the longest recording."""
        if not all(each.timed for each in recordings):
            return cls("Frame", None)
        longest = max(each.time[-1] for each in recordings)
        return next(
            cls(f"Time ({unit})", step) for least, step, unit in _TIME_UNITS if longest >= least
        )

    def places(self, recording: Recording) -> Floats:
        """Return where each frame of a recording lies on this axis."""
        return (
            recording.frame_numbers.astype(float)
            if self.seconds is None
            else recording.time / self.seconds
        )

    def frame_at(self, recording: Recording, place: float) -> int:
        """Find the index of the frame that lies nearest to a place on this axis."""
        return int(np.abs(self.places(recording) - place).argmin())


def frames_shown(recordings: Sequence[Recording], frame: int | None) -> list[int]:
    """Find each recording's frame at the time of the first one's `frame`, or else its strongest."""
    if frame is None:
        return [each.peak_frame for each in recordings]
    clock = TimeAxis.of(recordings)
    return [clock.frame_at(each, clock.places(recordings[0])[frame]) for each in recordings]
