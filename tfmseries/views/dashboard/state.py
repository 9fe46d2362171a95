"""What the user has chosen. It outlasts a change of recording, and in the app a closed tab."""

from dataclasses import dataclass, field
from typing import Any

from tfmseries.options.beats import ExcludedBeat
from tfmseries.options.plotting import MapOptions
from tfmseries.options.reading import InputOptions

Outlines = list[list[list[float]]]  # each a list of corners, x and y in µm


@dataclass(frozen=True)
class BeatChoice:
    """A stretch of a recording, as `--time-range` takes it or else empty, and beats to leave out."""

    time_range: str
    excluded: tuple[ExcludedBeat, ...]

    @property
    def stretch(self) -> tuple[float, float]:
        """The ends of the stretch in s, which are infinite for the whole recording."""
        return InputOptions(time_range=self.time_range).stretch

    def options(self) -> dict[str, str]:
        """Return the choice as options. Beats outside the stretch need not be named."""
        start, stop = self.stretch
        beats = sorted(self.excluded, key=lambda beat: (beat.time, beat.cell or 0))
        named = ",".join(str(beat) for beat in beats if start <= beat.time < stop)
        return {"time_range": self.time_range, "exclude_beats": named}


@dataclass
class State:
    """The user's choices in the dashboard."""

    first: str = ""  # the recordings' names
    second: str = ""
    frame: int | None = None  # None stands for the strongest
    at_peaks: bool = False  # until a frame is chosen, each recording shows its own strongest
    tab: str = ""
    layer: str = ""
    second_layer: str = ""
    look: MapOptions = field(default_factory=MapOptions)
    one_scale: bool = False  # for all recordings that can be chosen, not only those that are shown
    place: tuple[float, float] | None = None  # of the last click on a map
    outlines: dict[str, Outlines] = field(default_factory=dict)  # as drawn, by recording
    beat_choices: dict[str, BeatChoice] = field(default_factory=dict)  # by recording
    saving: dict[str, Any] = field(default_factory=dict)  # the choices of the Save tab

    def rename(self, old: str, new: str) -> None:
        """Carry the choices for a recording over to its new name. An empty one drops them."""
        self.first, self.second = (new if n == old else n for n in (self.first, self.second))
        drafts: tuple[dict[str, Any], ...] = self.outlines, self.beat_choices
        for each in drafts:
            if (draft := each.pop(old, None)) is not None and new:
                each[new] = draft
        if not self.first:
            self.frame = self.place = None
