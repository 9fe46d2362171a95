"""Finding the frames in which a beating cell is relaxed."""

from itertools import pairwise

import numpy as np

from tfmseries.arrays import Floats, Ints

TWITCH_ONLY = (
    "The reference is the mean of {count} relaxed frames found in the movie, so forces are those "
    "of the twitch alone, without the resting tension."
)

FEWEST_AVERAGED = 4  # with fewer, those frames would show a dip in their noise
FEWEST_FRAMES = 8  # as many again as are averaged
AT_REST = 0.03  # of the beat's amplitude, which bounds the bias of the reference
ABOVE_NOISE = 2.5  # times the median singular value; noise alone stays below it


def find_relaxed(fields: Floats, x: Floats, y: Floats) -> Ints | None:
    """Which of these drift-free `fields` are relaxed, or None if nothing beats.

    They are `[frame, component, point]` in order of time, against any one of them. The top of a
    beat is as still as the rest between beats, so direction decides: a cell pulls inward. Only
    where that is unclear is the end at which the movie dwells longer taken as the relaxed one.
    """
    if len(fields) < FEWEST_FRAMES:
        return None
    centred = np.ma.masked_invalid(fields.reshape(len(fields), -1))
    centred = (centred - centred.mean(axis=0)).filled(0)
    courses, strengths, patterns = np.linalg.svd(centred, full_matrices=False)
    course = courses[:, 0]
    if strengths[0] <= ABOVE_NOISE * np.median(strengths) or not goes_and_returns(course, centred):
        return None
    inward = _inwardness(patterns[0].reshape(2, -1), x, y)
    dwells_low = course.min() + course.max() - 2 * np.median(course)
    course = course * np.sign(inward if abs(inward) > 0.3 else dwells_low)
    noise = np.median(strengths) / strengths[0] / np.sqrt(centred.shape[1])
    return lowest_frames(course, noise)


def lowest_frames(course: Floats, noise: float) -> Ints:
    """The frames that lie at the low end of a course, as far as its `noise` lets one tell."""
    order = np.argsort(course)
    level = course[order[1]] + max(AT_REST * np.ptp(course), 4 * noise)
    return np.sort(order[: max(FEWEST_AVERAGED, int(np.sum(course <= level)))])


def goes_and_returns(course: Floats, centred: Floats, turns: int = 2) -> bool:
    """A crawling cell also changes, but it does not come back to where it was."""
    share = (course - course.min()) / np.ptp(course)
    ends = np.flatnonzero(np.abs(share - 0.5) > 0.2)
    visits = np.split(ends, np.flatnonzero(np.diff(share[ends] > 0.5)) + 1)
    if len(visits) <= turns:
        return False
    states = [centred[visit].mean(axis=0) for visit in visits]
    away = [np.linalg.norm(b - a) for a, b in pairwise(states)]
    back = [np.linalg.norm(b - a) for a, b in zip(states, states[2:], strict=False)]
    return bool(np.median(back) < 0.7 * np.median(away))


def _inwardness(pattern: Floats, x: Floats, y: Floats) -> float:
    """1 where the strong vectors all point to their common centre, −1 where they point away."""
    size = np.hypot(*pattern)
    offset = np.stack([axis - np.average(axis, weights=size**3) for axis in (x, y)])
    along = (pattern * offset).sum(axis=0) / (np.hypot(*offset) + 1e-9)
    return -float(np.sum(along * size**2) / np.sum(size**3))
