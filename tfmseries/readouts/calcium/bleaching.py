"""The curve along which an indicator's resting fluorescence fades."""

import numpy as np
from scipy.optimize import nnls

from tfmseries.arrays import Bools, Floats

_FEWEST_FOR_A_FLOOR = 5  # frames; a curve with a floor has three parameters
_BETTER = 0.5  # of the plain exponential's squared misfit, which a curve with a floor must reach
_LIFETIMES = np.geomspace(0.1, 10, 41)  # in lengths of the recording


def fit_bleaching(time: Floats, light: Floats, diastolic: Bools) -> Floats:
    """Fit F₀ to the `diastolic` frames, and return it for every frame. It never rises.

    It is an exponential, which decays to a floor if that fits clearly better. The floor stands
    for a part of the dye that fades slowly.
    """
    elapsed = (time - time[0]) / np.ptp(time)
    at, rest = elapsed[diastolic], light[diastolic]
    slope = min(np.polyfit(at, np.log(rest), 1, w=rest)[0], 0) if at.size > 1 else 0.0
    best: Floats = np.exp(slope * elapsed)
    best *= rest @ best[diastolic] / np.sum(best[diastolic] ** 2)
    if at.size >= _FEWEST_FOR_A_FLOOR:
        least = _BETTER * np.sum((best[diastolic] - rest) ** 2)
        # A part that has faded before the first diastolic frame could have had any size.
        for lifetime in _LIFETIMES[at[0] < _LIFETIMES]:
            terms = np.column_stack([np.exp(-elapsed / lifetime), np.ones(time.size)])
            sizes, misfit = nnls(terms[diastolic], rest)
            if misfit**2 < least:
                best, least = terms @ sizes, misfit**2
    return best
