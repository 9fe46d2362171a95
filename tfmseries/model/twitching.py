"""Whether a course in time looks like beating, and which way up."""

import numpy as np

from tfmseries.arrays import Floats

_FEWEST_BEATS = 3  # a drifting focus seldom turns round so often
_RETURN = 0.6  # of the course's range, by which each of them rises and falls again
_SMOOTH = (
    0.25  # the correlation of neighbouring frames; jitter has none, and a twitch of three has it
)


def twitch_likeness(courses: Floats, noise: float = 0.0) -> Floats:
    """Score `courses` `[frame, ...]`: positive for twitches, and negative for them upside down.

    A twitch stays high for less long than low, and rises faster than it falls. So both it and its
    changes are skewed upwards. The changes count as far as they are not the frames' `noise`.
    """
    changes = np.diff(courses, axis=0)
    clear = np.maximum(1 - 2 * noise**2 / (changes.var(axis=0) + 1e-300), 0)
    return np.asarray(_skewness(courses) + clear * _skewness(changes))


def is_beating(course: Floats, longest: float) -> bool:
    """Tell whether a course comes and goes as beats do, which lie `longest` frames apart at most."""
    if course.size < 2 * _FEWEST_BEATS or not np.ptp(course):
        return False
    if np.corrcoef(course[1:], course[:-1])[0, 1] < _SMOOTH:
        return False
    from scipy.signal import find_peaks  # only now: it takes half a second to import

    peaks = (find_peaks(way * course, prominence=_RETURN * np.ptp(course))[0] for way in (1, -1))
    return any(each.size >= _FEWEST_BEATS and np.median(np.diff(each)) <= longest for each in peaks)


def _skewness(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    return np.asarray(np.mean(centred**3, axis=0) / (centred.std(axis=0) ** 3 + 1e-300))
