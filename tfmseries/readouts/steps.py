"""A sudden, lasting change in a series of beats, as after a drug."""

from dataclasses import dataclass

import numpy as np

from tfmseries.arrays import Floats
from tfmseries.readouts.train import SIGNIFICANT

_LEAST_CHANGE = 0.15  # of the larger side; smaller changes go unnamed
_CLOSER = 0.5  # the share of a smooth change's squared misfit that a step may leave


@dataclass(frozen=True)
class Step:
    """The index of the `first` value after a step, and the values' relative `change`."""

    first: int
    change: float


def find_step(values: Floats, doubt: float, fewest: int) -> Step | None:
    """Return the step in positive `values`, if two levels fit them better than a smooth change.

    Each side needs at least the `fewest` values. `doubt` is the error of one.
    """
    if (count := values.size) < 2 * fewest:
        return None
    firsts = np.arange(fewest, count - fewest + 1)
    sums = np.cumsum(values - values.mean())[firsts - 1]
    first = int(firsts[np.argmax(sums**2 / (firsts * (count - firsts)))])
    before, after = (float(np.median(side)) for side in np.split(values, [first]))
    misfit = np.square(values - np.where(np.arange(count) < first, before, after))
    # One value beside the step may lie on the way from one level to the other.
    beside = first - int(misfit[first - 1] > misfit[first])
    if count > 2 * fewest and min(before, after) < values[beside] < max(before, after):
        misfit[beside] = 0
    index = np.arange(count)
    line = np.polyval(np.polyfit(index, values, 1), index)
    decay = np.exp(
        np.polyval(np.polyfit(index, np.log(np.maximum(values, 1e-30)), 1, w=values), index)
    )
    smooth = min(np.square(values - each).sum() for each in (line, decay))
    scatter = max(float(np.sqrt(misfit.sum() / (count - 2))), doubt)
    least = SIGNIFICANT * scatter * np.sqrt(1 / first + 1 / (count - first))
    if abs(after - before) < max(_LEAST_CHANGE * max(before, after), least, 3 * scatter):
        return None
    return Step(first, after / before - 1) if misfit.sum() < _CLOSER * smooth else None
