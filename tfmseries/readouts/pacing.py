"""The share of a stimulator's pulses that a cell followed, when only their rate is known."""

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.train import BeatTrain, true_runs

# In periods of the stimulator. They are judgements: a paced beat's delay varies by a few ms.
_ON_TIME = 0.1  # how far an interval may be from a whole number of them
_JITTER = 0.03  # how far the delay may change over a run of beats
_CLOCK = 0.01  # and further with each period, since a camera's stated rate is seldom exact
_FEWEST = 3  # beats in a run; two keep time by chance once in five


def capture(train: BeatTrain, premature: Floats, rate: float) -> float | None:
    """Return the share of the stimuli at `rate` Hz that the cell followed.

    Only stimuli whose beat the recording would show whole count. Return None if there are none.
    """
    if not train.upstroke.size:
        return 0.0
    followed = _locked(train, premature, rate)
    # A beat this near to an end of the frames may have been left out.
    margin = float(np.median(train.end - train.upstroke)) * 1.5 + train.slack
    missed = 0.0
    for first, last in train.recorded:
        inside = followed[(followed >= first) & (followed <= last)]
        free = [inside[0] - first, last - inside[-1]] if inside.size else [last - first - margin]
        missed += np.floor(np.maximum(np.array(free) - margin, 0) * rate).sum()
        missed += (np.round(np.diff(inside) * rate) - 1).sum()
    if followed.size:  # the frames do not show whether these were followed
        missed = max(missed - train.unresolved.size, 0)
    return float(followed.size / (followed.size + missed)) if followed.size + missed else None


def _locked(train: BeatTrain, premature: Floats, rate: float) -> Floats:
    """Return the times of the beats that keep a fixed delay after the stimuli."""
    tolerance, periods = _ON_TIME + train.slack * rate, train.interval * rate
    extra = (premature > 0) & (np.abs(periods - np.maximum(np.round(periods), 1)) > tolerance)
    times = train.upstroke[~extra]
    steps = np.diff(times) * rate
    multiples = np.maximum(np.round(steps), 1)
    locked = np.zeros(times.size, bool)
    for first, stop in true_runs(np.abs(steps - multiples) <= tolerance):
        count = np.r_[0, np.cumsum(multiples[first:stop])]
        slip = np.polyfit(count, times[first : stop + 1] * rate - count, 1)[0]
        keeps_time = abs(slip) <= _CLOCK + (_JITTER + train.slack * rate / 2) / count[-1]
        locked[first : stop + 1] = keeps_time and count.size >= min(_FEWEST, times.size)
    return times[locked]
