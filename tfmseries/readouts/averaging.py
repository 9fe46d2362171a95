"""The mean of a trace over its beats."""

import numpy as np

from tfmseries.arrays import Floats

_POINTS = 80
_MARGIN = 1.5  # times the usual rise and fall, which end at a tenth of the beat


def mean_beat(
    time: Floats, values: Floats, peaks: Floats, rise: Floats, fall: Floats
) -> tuple[Floats, Floats, Floats]:
    """Average a trace over its beats. Return the time from the peak, the mean and the sd."""
    usual = 4 * float(np.median(np.diff(time)))
    before, after = (
        float(np.nanmedian(each)) if np.isfinite(each).any() else usual for each in (rise, fall)
    )
    lag = _MARGIN * np.linspace(-before, after, _POINTS)
    beats = np.ma.masked_invalid(np.interp(peaks[:, None] + lag, time, values, np.nan, np.nan))
    return lag, beats.mean(axis=0).filled(np.nan), beats.std(axis=0).filled(np.nan)
