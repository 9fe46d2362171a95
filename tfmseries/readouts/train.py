"""The beats of a recording as a sequence, which is all that its rhythm is judged on."""

from dataclasses import dataclass, replace

import numpy as np

from tfmseries.arrays import Bools, Floats, Ints

SIGNIFICANT = 4.0  # standard deviations, which chance passes 3 times in 100,000


@dataclass(frozen=True, eq=False)
class BeatTrain:
    """A recording's beats in order, with times in s and sizes in µm of contraction."""

    upstroke: Floats  # when it is half done
    end: Floats  # when the beat has all but relaxed
    interval: Floats  # NaN where a beat may have gone unseen since the one before
    amplitude: Floats
    shortfall: Floats  # by how much the frames may have missed the peak
    recorded: Floats  # `[run, 2]`: the first and last time of each gapless run of frames
    unseen: Floats  # the times of beats that were left out
    unresolved: Floats  # the times at which beats were due, but may have fallen between frames
    noise: float  # the sd of an amplitude, with what a neighbour may add
    slack: float  # how far the frame rate and the noise alone may put an interval off
    coarse: bool = False  # whether a beat takes only two or three frames

    def only(self, kept: Bools) -> "BeatTrain":
        """Return the train of some of the beats, with the intervals between those."""
        upstroke, gaps = self.upstroke[kept], np.cumsum(np.isnan(self.interval))[kept]
        interval = np.diff(upstroke, prepend=np.nan)
        interval[1:][np.diff(gaps) > 0] = np.nan
        return replace(
            self,
            upstroke=upstroke,
            end=self.end[kept],
            interval=interval,
            amplitude=self.amplitude[kept],
            shortfall=self.shortfall[kept],
        )


def true_runs(flags: Bools) -> Ints:
    """Return where each run of true values starts and one past where it ends, as `[run, 2]`."""
    return np.flatnonzero(np.diff(np.r_[0, flags.astype(int), 0])).reshape(-1, 2)
