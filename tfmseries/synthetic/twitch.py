"""The time course of a heart cell's contraction."""

import numpy as np

from tfmseries.arrays import Floats


def twitch(since_onset: Floats, rise: float, fall: float) -> Floats:
    """One beat of height 1: a smooth upstroke of `rise` s, then a slower relaxation of `fall` s."""
    up = np.sin(np.pi / 2 * np.clip(since_onset / rise, 0, 1)) ** 2
    late = np.clip((since_onset - rise) / fall, 0, 1)
    activity: Floats = up * (1 - late) ** 3 * (1 + 3 * late)
    return activity


def beating(time: Floats, rate: float, first_onset: float) -> Floats:
    """Regular beats at `rate` Hz. Fast beats are shorter, so that the cell rests between them."""
    duration = min(0.6, 0.65 / rate)
    return twitch((time - first_onset) % (1 / rate), 0.3 * duration, 0.7 * duration)
