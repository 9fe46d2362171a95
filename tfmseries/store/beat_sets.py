"""The beats that are averaged together: all of a cell's, or those of one period or stimulus rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from tfmseries.arrays import Bools, Floats
from tfmseries.readouts.averaging import mean_beat

PERIODS = ("before", "after")  # an event, in the order of `after_event`
BEAT_TIMES = ("peak_time", "time_to_peak", "relaxation_time")
_SAME_RATE = 1.05  # rates within this ratio differ only by the rounding of the stimuli's times
# These describe the rhythm and not the twitch, so extra beats count in their means.
_OF_THE_RHYTHM = ("interval", "alternation")


@dataclass(frozen=True, eq=False)
class BeatSet:
    """Some beats of one cell, which may be none. `sound` marks those without a doubtful frame."""

    beats: xr.Dataset
    sound: Bools

    def __len__(self) -> int:
        return self.sound.size

    def column(self, name: str) -> Floats:
        """Return a variable of every beat. It is NaN in a store that is too old to have it."""
        return self.beats[name].values if name in self.beats else np.full(len(self), np.nan)

    def where(self, chosen: Bools) -> "BeatSet":
        """Select some of the beats."""
        return BeatSet(self.beats.isel(beat=chosen), self.sound[chosen])

    @property
    def paced(self) -> Bools:
        """Mark the beats that answer a stimulus."""
        return np.asarray(self.column("paced") == 1)

    @cached_property
    def trusted(self) -> "BeatSet":
        """The sound beats, or all if none is sound."""
        return self.where(self.sound) if self.sound.any() else self

    @cached_property
    def averaged(self) -> "BeatSet":
        """The beats of the mean beat: the trusted ones among the paced, or among all if none is."""
        return (self.where(self.paced) if self.paced.any() else self).trusted

    def mean(self, name: str) -> float:
        """Return a read-out of the mean beat, or the share of all beats that have a flag."""
        is_flag = name in self.beats and self.beats[name].dtype.kind == "i"
        among = self.trusted if is_flag or name in _OF_THE_RHYTHM else self.averaged
        values = _finite(among.column(name))
        return float(values.mean()) if values.size else np.nan

    def std(self, name: str) -> float:
        """Return a read-out's standard deviation between the averaged beats; NaN for only one."""
        values = _finite(self.averaged.column(name))
        return float(values.std(ddof=1)) if values.size > 1 else np.nan

    def mean_curve(self, time: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the time from the peak, and a trace's mean and sd over the averaged beats."""
        return mean_beat(time, values, *map(self.averaged.column, BEAT_TIMES))

    @property
    def rate(self) -> float:
        """One over the mean interval in Hz, for beats that follow each other; NaN for only one."""
        intervals = _finite(self.column("interval")[1:])  # the first began outside the set
        return 1 / float(intervals.mean()) if intervals.size else np.nan

    def by_period(self) -> dict[str, "BeatSet"]:
        """Split the beats into those before the event and those after it."""
        after = self.column("after_event")
        return {period: self.where(after == flag) for flag, period in enumerate(PERIODS)}

    def by_stimulus_rate(self) -> dict[float, "BeatSet"]:
        """Group the paced beats by the rate of their stimuli in Hz, the slowest first."""
        rates, groups = self.column("stimulus_rate"), {}
        left = self.paced & (rates > 0)
        while left.any():
            alike = left & (rates <= _SAME_RATE * rates[left].min())
            groups[float(f"{rates[alike].mean():.4g}")] = self.where(alike)
            left &= ~alike
        return groups


def _finite(values: Floats) -> Floats:
    return np.asarray(values[np.isfinite(values)])
